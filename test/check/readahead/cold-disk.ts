/** A disk under a page cache, with a clock of its own. It records what reaches the disk from the main thread. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { vi } from "vitest";

const PAGE = 1024;

export const disk = {
  clock: 0,
  /** Milliseconds for a read that misses the cache. */
  latency: 0,
  cached: new Set(),
  /** The reads that missed the cache, each with the pages that it lacked. */
  reads: [],
  /** Every read ahead, cached or not. */
  prefetches: [],
  badPage: undefined,
};

export function resetDisk(latency, more = {}) {
  const fresh = { cached: new Set(), reads: [], prefetches: [], badPage: undefined };
  Object.assign(disk, { latency, ...fresh, ...more });
}

/** Returns the error, if there is one. */
function record(kind, offset, length) {
  const first = Math.floor(offset / PAGE);
  const all = Array.from({ length: Math.ceil((offset + length) / PAGE) - first }, (_, index) => first + index);
  const pages = all.filter((page) => !disk.cached.has(page));
  if (pages.length === 0) return undefined;
  disk.clock += disk.latency;
  disk.reads.push({ kind, pages });
  if (pages.includes(disk.badPage)) return new Error("EIO: i/o error, read");
  // A probe leaves no trace, so that it makes no hole in the sweep.
  if (kind !== "probe") for (const page of pages) disk.cached.add(page);
}

/** Puts the disk under every read of this thread. Returns the way back. */
export function installDisk() {
  const { read, readSync } = fs;
  const spies = [
    vi.spyOn(process, "hrtime").mockImplementation(() => [0, disk.clock * 1e6]),
    vi.spyOn(fs, "readSync").mockImplementation((descriptor, target, start, length, offset) => {
      const isOurs = typeof offset === "number" && offset >= 0;
      const error = isOurs && record(length === 1 ? "probe" : "pass", offset, length);
      if (error) throw error;
      return readSync(descriptor, target, start, length, offset);
    }),
    vi.spyOn(fs, "read").mockImplementation((descriptor, target, start, length, offset, done) => {
      disk.prefetches.push({ offset, length });
      const error = record("ahead", offset, length);
      read(descriptor, target, start, length, offset, () => done(error ?? null));
    }),
  ];
  syncBuiltinESMExports();
  return () => {
    for (const spy of spies) spy.mockRestore();
    syncBuiltinESMExports();
  };
}
