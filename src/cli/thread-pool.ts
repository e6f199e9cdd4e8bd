import { hasRoomForPool } from "../system/memory.js";

const WIDE_POOL = 16;

/**
 * Node's own four reads at a time cannot keep a cloud volume or an SSD busy. It starts its pool at the first use, so
 * this must come before, and costs a run nothing that reads nothing ahead.
 */
export function widenThreadPool(): void {
  if (hasRoomForPool(WIDE_POOL)) process.env.UV_THREADPOOL_SIZE ??= `${WIDE_POOL}`;
}
