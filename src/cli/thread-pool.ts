import { roomForThreads } from "../system/memory.js";

/**
 * Node's own four reads at a time cannot keep a cloud volume or an SSD busy. It starts its pool at the first use, so
 * this must come before, and costs a run nothing that reads nothing ahead.
 */
export function widenThreadPool(): void {
  if (roomForThreads() > 0) process.env.UV_THREADPOOL_SIZE ??= "16";
}
