/** A disk under a page cache, with a clock of its own. It records what reaches the disk from the main thread. */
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

/** Stands in for node:fs. */
export function recording(fs) {
  return {
    ...fs,
    readSync(descriptor, target, start, length, offset) {
      const error = record(length === 1 ? "probe" : "pass", offset, length);
      if (error) throw error;
      return fs.readSync(descriptor, target, start, length, offset);
    },
    read(descriptor, target, start, length, offset, done) {
      disk.prefetches.push({ offset, length });
      const error = record("ahead", offset, length);
      fs.read(descriptor, target, start, length, offset, () => done(error ?? null));
    },
  };
}
