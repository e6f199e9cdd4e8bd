/** What the passes count along the way. */
export const Counter = {
  regularFiles: 0,
  directories: 1,
  characterDevices: 2,
  blockDevices: 3,
  fifos: 4,
  sockets: 5,
  symlinks: 6,
  shortSymlinks: 7,
  /** Names beyond a file's first. */
  hardLinks: 8,
  fragmentedFiles: 9,
  fragmentedDirectories: 10,
  largeFiles: 11,
  largeDirectories: 12,
  badBlocks: 13,
  withIndirectBlock: 14,
  withDoubleIndirectBlock: 15,
  withTripleIndirectBlock: 16,
} as const;

/** After the named counters come these: how many extent trees have each depth, the last taking all deeper ones. */
export const FIRST_DEPTH_COUNTER = Object.keys(Counter).length;
export const DEPTH_COUNTERS = 8;

export type FileCounts = Readonly<Record<keyof typeof Counter, number>> & { readonly extentDepths: readonly number[] };

export function newCounters(): Float64Array {
  return new Float64Array(FIRST_DEPTH_COUNTER + DEPTH_COUNTERS);
}

export function statisticsFrom(counters: Float64Array): FileCounts {
  const named = Object.fromEntries(Object.entries(Counter).map(([name, index]) => [name, counters[index]]));
  return {
    ...(named as Record<keyof typeof Counter, number>),
    extentDepths: [...counters.subarray(FIRST_DEPTH_COUNTER)],
  };
}
