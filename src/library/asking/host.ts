/** The caller's side of a check that runs on a thread of its own. */
import { askingSource } from "#asking-source";
import { once } from "node:events";
import { MessageChannel, Worker } from "node:worker_threads";
import { causeOf, type Device, OperationalError, readBytes } from "../../device/device.js";
import { orNothing } from "../../util/attempt.js";
import type { CheckRequest } from "../../job/request.js";
import type { Report } from "../../report/json.js";
import type { Callbacks } from "../callbacks.js";
import { reportsFor } from "../reports.js";
import type { Call, CallReply, DeviceCall, CheckOrder } from "./protocol.js";

/** By default a thread reserves more address space for code than `ulimit -v` may leave. */
const RESOURCE_LIMITS = { codeRangeSizeMb: 16 };

function useDevice(device: Device, call: DeviceCall): CallReply {
  try {
    if (call.type === "read") return { bytes: readBytes(device, call.position, call.length) };
    if (call.type === "write") device.write(call.bytes, call.position);
    else device.sync();
    return {};
  } catch (error) {
    if (!(error instanceof OperationalError)) return { mistake: causeOf(error) };
    return { failure: { message: error.message, cause: causeOf(error.cause ?? error) } };
  }
}

async function serve(call: Call, { source }: CheckRequest, callbacks: Callbacks): Promise<CallReply> {
  if (call.type === "ask") return { answer: await callbacks.awaitAnswer(call.question) };
  if (call.type !== "progress") return useDevice(source as Device, call);
  callbacks.onProgress?.(call.progress);
  return {};
}

/** Nothing, if Node's permissions or the machine's limits allow no thread. */
function startThread(order: CheckOrder): Worker | undefined {
  const options = { eval: true, execArgv: [], resourceLimits: RESOURCE_LIMITS };
  return orNothing(() => new Worker(askingSource(), { ...options, workerData: order, transferList: [order.port] }));
}

/** As `reportsFor`, but answers may be promises. */
export async function reportsFromThread(
  whole: CheckRequest,
  warnings: readonly string[],
  callbacks: Callbacks,
): Promise<Report[]> {
  const { source, ...request } = whole;
  const { signal } = callbacks;
  const { port1: calls, port2: port } = new MessageChannel();
  const wakeUp = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const thread = startThread({
    request,
    source: "path" in source ? source : { size: source.size },
    warnings,
    wantsProgress: callbacks.onProgress !== undefined,
    isCancelled: signal.aborted,
    port,
    wakeUp,
  });
  if (!thread) return reportsFor(whole, warnings, callbacks);
  const reply = async (call: Call): Promise<void> => {
    calls.postMessage({ ...(await serve(call, whole, callbacks)), isCancelled: signal.aborted } satisfies CallReply);
    Atomics.store(wakeUp, 0, 1);
    Atomics.notify(wakeUp, 0);
  };
  const cancel = (): void => thread.postMessage("cancel");
  calls.on("message", (call: Call) => void reply(call));
  signal.addEventListener("abort", cancel);
  try {
    const [reports] = (await once(thread, "message")) as [Report[]];
    return reports;
  } finally {
    signal.removeEventListener("abort", cancel);
    calls.close();
    await thread.terminate();
  }
}
