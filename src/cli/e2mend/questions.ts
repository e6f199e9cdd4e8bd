/**
 * A check cannot yield while it waits for an answer, and a thread that does not yield gets no signals. So a run that
 * asks questions does its checking on a second thread, and the main one looks after the keyboard and the signals.
 */
import { threads } from "../../check/threads/worker-pool.js";
import { readReply, type Response } from "../keyboard.js";
import { ownScript } from "./self.js";
import { obey, requests } from "./signals.js";
import { columns, isTerminal } from "./terminal.js";

/** A reply crosses between the threads as its place here. */
const REPLIES: readonly Response[] = ["cancel", "yes", "no", "all", "help"];
const NO_REPLY = -1;
/** By default a thread reserves more address space for code than `ulimit -v` may leave. */
const RESOURCE_LIMITS = { codeRangeSizeMb: 16 };

export const isCheckingThread = (): boolean => !threads().isMainThread;

/** Runs the same command line on a second thread, and returns its exit code. */
export function runOnCheckingThread(words: readonly string[]): Promise<number> {
  const mailbox = new Int32Array(new SharedArrayBuffer(4));
  const { script, isSource } = ownScript();
  const env = { ...process.env, COLUMNS: String(isTerminal(1) ? columns(1) : "") };
  const thread = new (threads().Worker)(script, {
    eval: isSource,
    argv: [...words],
    workerData: mailbox,
    env,
    resourceLimits: RESOURCE_LIMITS,
  });
  requests.forward = (signal) => thread.postMessage(signal);
  thread.on("message", (defaultAnswer: boolean) => {
    void readReply(defaultAnswer, requests.cancelled).then((reply) => {
      Atomics.store(mailbox, 0, REPLIES.indexOf(reply));
      Atomics.notify(mailbox, 0);
    });
  });
  return new Promise((resolve, reject) => thread.on("exit", resolve).on("error", reject));
}

export function obeyMainThread(): void {
  threads().parentPort?.on("message", obey);
}

/** On the checking thread only. */
export function waitForReply(defaultAnswer: boolean): Response {
  const { parentPort } = threads();
  const mailbox = threads().workerData as Int32Array;
  Atomics.store(mailbox, 0, NO_REPLY);
  parentPort?.postMessage(defaultAnswer);
  Atomics.wait(mailbox, 0, NO_REPLY);
  return REPLIES[Atomics.load(mailbox, 0)];
}

/** On either thread. */
export async function awaitReply(defaultAnswer: boolean): Promise<Response> {
  return isCheckingThread() ? waitForReply(defaultAnswer) : readReply(defaultAnswer, requests.cancelled);
}
