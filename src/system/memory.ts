/** How much memory a run may take, going by what is really free. */
import { availableMemory } from "node:process";
import { DEFAULT_MEMORY_LIMIT } from "../device/pending-writes.js";
import { textOf } from "./kernel-files.js";

const MEBIBYTE = 1 << 20;
const MIN_PENDING_BYTES = MEBIBYTE;
/** A commit holds the old contents beside the new, and the account holds as much again. */
const SHARE_OF_FREE_MEMORY = 1 / 16;
/** What a thread takes of memory, and of address space with its code range, stack and malloc arenas. */
const THREAD_MEMORY = 32 * MEBIBYTE;
const THREAD_ADDRESS_SPACE = 256 * MEBIBYTE;
/** What the main thread may still need to grow. */
const SPARE_ADDRESS_SPACE = 384 * MEBIBYTE;

/** How many bytes may be pending before they are committed early. `free` follows a container's limit too. */
export function pendingLimit(free = availableMemory()): number {
  return Math.max(MIN_PENDING_BYTES, Math.min(DEFAULT_MEMORY_LIMIT, Math.floor(free * SHARE_OF_FREE_MEMORY)));
}

/** What `ulimit -v` leaves. */
function freeAddressSpace(): number {
  const limit = Number(/^Max address space +(\d+)/m.exec(textOf("/proc/self/limits") ?? "")?.[1] ?? Infinity);
  if (limit === Infinity) return limit;
  return limit - 1024 * Number(/^VmSize:\s+(\d+)/m.exec(textOf("/proc/self/status") ?? "")?.[1] ?? 0);
}

/** How many more threads can start. V8 ends the whole process if one finds no room. */
export function roomForThreads(free = availableMemory(), addressSpace = freeAddressSpace()): number {
  const fitting = Math.min(free / 2 / THREAD_MEMORY, (addressSpace - SPARE_ADDRESS_SPACE) / THREAD_ADDRESS_SPACE);
  return Math.max(0, Math.floor(fitting));
}
