/** How much memory a run may take, going by what is really free. */
import { statfsSync } from "node:fs";
import { availableMemory, env } from "node:process";
import { DEFAULT_MEMORY_LIMIT } from "../device/pending-writes.js";
import { orNothing } from "../util/attempt.js";
import { textOf } from "./kernel-files.js";

const MEBIBYTE = 1 << 20;
const MIN_PENDING_BYTES = MEBIBYTE;
/** A commit holds the old contents beside the new, and the account holds as much again. */
const SHARE_OF_FREE_MEMORY = 1 / 16;
const MAX_TALLY_BYTES = 512 * MEBIBYTE;
/** What a thread takes of memory, and of address space with its code range, stack and malloc arenas. */
const THREAD_MEMORY = 32 * MEBIBYTE;
const THREAD_ADDRESS_SPACE = 256 * MEBIBYTE;
/** What the main thread may still need to grow. */
const SPARE_ADDRESS_SPACE = 384 * MEBIBYTE;
const SPARE_DATA = 128 * MEBIBYTE;
const THREAD_DATA = 64 * MEBIBYTE;
/** `ulimit -u` counts each thread, and the user's other processes. */
const SPARE_PROCESSES = 64;
const DEFAULT_POOL_THREADS = 4;
const POOL_THREAD_STACK = 8 * MEBIBYTE;
/** With a malloc arena. */
const POOL_THREAD_ADDRESS_SPACE = POOL_THREAD_STACK + 64 * MEBIBYTE;
/** `ulimit -v` and `-d`, by their names in /proc. */
const ADDRESS_SPACE = { limit: "address space", use: "VmSize" };
const DATA = { limit: "data size", use: "VmData" };
/** statfs's numbers for tmpfs and ramfs. An initramfs is one or the other. */
const IN_MEMORY = new Set([0x01021994, 0x858458f6]);
/** What a file in memory may take of what would be free without it. A container's count of that may be near zero. */
const FILE_SHARE = 1 / 4;
const MIN_FILE_BYTES = 4 * MEBIBYTE;

/** How many bytes may be pending before they are committed early. `free` follows a container's limit too. */
export function pendingLimit(free = availableMemory()): number {
  return Math.max(MIN_PENDING_BYTES, Math.min(DEFAULT_MEMORY_LIMIT, Math.floor(free * SHARE_OF_FREE_MEMORY)));
}

/** How many bytes of old pages the account may keep in memory, where it has no scratch file. */
export function accountLimit(free = availableMemory()): number {
  return Math.max(
    MIN_PENDING_BYTES,
    Math.floor(Math.min(MAX_TALLY_BYTES, free * SHARE_OF_FREE_MEMORY, leftOf(DATA) / 8)),
  );
}

/** How many bytes of tallies a check may keep, to spare a later round their work. */
export function tallyLimit(free = availableMemory()): number {
  return Math.min(MAX_TALLY_BYTES, free * SHARE_OF_FREE_MEMORY);
}

/** How many bytes that are read ahead the page cache is likely to keep until they are needed. */
export function roomInCache(free = availableMemory()): number {
  return free / 2;
}

/** How large a file in this folder may grow, which has `size` bytes so far. There is a bound only if it lies in memory. */
export function boundForFile(folder: string, size: number): number {
  const status = orNothing(() => statfsSync(folder));
  if (!status || !IN_MEMORY.has(status.type >>> 0)) return Infinity;
  const room = status.blocks > 0 ? size + status.bavail * status.bsize : Infinity;
  return Math.min(room, Math.max(MIN_FILE_BYTES, (availableMemory() + size) * FILE_SHARE));
}

function limitOf(name: string): number {
  return Number(new RegExp(`^Max ${name} +(\\d+)`, "m").exec(textOf("/proc/self/limits") ?? "")?.[1] ?? Infinity);
}

/** What a ulimit leaves, in bytes. */
function leftOf({ limit, use }: typeof DATA): number {
  const most = limitOf(limit);
  if (most === Infinity) return most;
  return most - 1024 * Number(new RegExp(`^${use}:\\s+(\\d+)`, "m").exec(textOf("/proc/self/status") ?? "")?.[1] ?? 0);
}

/** How many more threads can start. V8 ends the whole process if one finds no room. */
export function roomForThreads(free = availableMemory(), addressSpace = leftOf(ADDRESS_SPACE)): number {
  const fitting = Math.min(
    free / 2 / THREAD_MEMORY,
    (addressSpace - SPARE_ADDRESS_SPACE) / THREAD_ADDRESS_SPACE,
    (leftOf(DATA) - SPARE_DATA) / THREAD_DATA,
    limitOf("processes") - SPARE_PROCESSES,
  );
  return Math.max(0, Math.floor(fitting));
}

/** Whether Node's pool for reads can start so many threads. It starts them all at its first use, and aborts if it cannot. */
export function hasRoomForPool(
  threads = Number(env.UV_THREADPOOL_SIZE) || DEFAULT_POOL_THREADS,
  { addressSpace = leftOf(ADDRESS_SPACE), data = leftOf(DATA), processes = limitOf("processes") } = {},
): boolean {
  return (
    addressSpace > SPARE_ADDRESS_SPACE + threads * POOL_THREAD_ADDRESS_SPACE &&
    data > SPARE_DATA + threads * POOL_THREAD_STACK &&
    processes > SPARE_PROCESSES + threads
  );
}
