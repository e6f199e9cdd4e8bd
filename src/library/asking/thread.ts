/** The thread that runs a check which asks. */
import { parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { type Device, ReadError, WriteError } from "../../device/device.js";
import { type Hooks, reportsFor } from "../reports.js";
import type { Call, CallReply, CheckOrder } from "./protocol.js";

const { request, source, warnings, wantsProgress, isCancelled, port, wakeUp } = workerData as CheckOrder;
const cancellation = new AbortController();

function call(message: Call): CallReply {
  Atomics.store(wakeUp, 0, 0);
  port.postMessage(message);
  // The ring for the call before may still be on its way.
  while (Atomics.load(wakeUp, 0) === 0) Atomics.wait(wakeUp, 0, 0);
  const reply = receiveMessageOnPort(port)?.message as CallReply;
  if (reply.isCancelled) cancellation.abort();
  if (reply.mistake !== undefined) throw new TypeError(reply.mistake);
  if (!reply.failure) return reply;
  throw new (message.type === "read" ? ReadError : WriteError)(reply.failure.message, { cause: reply.failure.cause });
}

function callersDevice(size: number): Device {
  return {
    size,
    read: (target, position) => target.set(call({ type: "read", position, length: target.length }).bytes as Uint8Array),
    // Sending a view would send all of its buffer.
    write: (bytes, position) => void call({ type: "write", position, bytes: new Uint8Array(bytes) }),
    sync: () => void call({ type: "sync" }),
  };
}

const hooks: Hooks = {
  signal: cancellation.signal,
  ask: (question) => call({ type: "ask", question }).answer ?? "cancel",
  onProgress: wantsProgress ? (progress) => void call({ type: "progress", progress }) : undefined,
};

if (isCancelled) cancellation.abort();
parentPort?.on("message", () => cancellation.abort());
void reportsFor({ ...request, source: "path" in source ? source : callersDevice(source.size) }, warnings, hooks).then(
  (reports) => parentPort?.postMessage(reports),
  // Whatever the process does about rejections, this ends the thread, and reaches its parent.
  (error) =>
    setImmediate(() => {
      throw error;
    }),
);
