/** Where FFS puts inodes and data. docs/ffs.md gives the rules in words. */
import type { Slots } from "./slots.js";

export interface PlacementRules {
  /** How many blocks a file puts in a group before it moves to the next. 0: no limit. */
  readonly largeFileLimit: number;
  readonly spreadInodes: boolean;
  readonly spreadData: boolean;
  /** How many groups are scored together when a directory is placed. */
  readonly groupsAtATime: number;
  /** How long a run of free blocks must be for a file to start on it. */
  readonly contiguous: number;
}

/** Of the groups 0, `stride`, 2 × `stride`…, the first with the most free slots in the `stride` groups from it. */
export function emptiestGroup({ freeIn }: Slots, stride = 1): number {
  let best = 0;
  let bestScore = -1;
  for (let group = 0; group < freeIn.length; group += stride) {
    let score = 0;
    for (let step = 0; step < Math.min(stride, freeIn.length); step++) score += freeIn[(group + step) % freeIn.length];
    if (score > bestScore) [best, bestScore] = [group, score];
  }
  return best;
}

/** The group itself, or else the first with room of +1, −1, +2, −2…. Some group must have room. */
export function nearestWithRoom({ freeIn }: Slots, group: number): number {
  for (let distance = 0; ; distance++) {
    if (group + distance < freeIn.length && freeIn[group + distance] > 0) return group + distance;
    if (group - distance >= 0 && freeIn[group - distance] > 0) return group - distance;
  }
}

/** Takes `count` blocks, which must be there to take, starting in the group `first`. */
export function takeBlocks(
  blocks: Slots,
  policy: PlacementRules,
  first: number,
  count: number,
  symbol: string,
): number[] {
  const groups = blocks.freeIn.length;
  const taken: number[] = [];
  for (let visit = 0; taken.length < count; visit++) {
    const wantedRun = visit < groups ? policy.contiguous : 1;
    const enough = Math.min(count, taken.length + (policy.largeFileLimit || Infinity));
    for (const { start, end } of blocks.freeRuns((first + visit) % groups)) {
      for (
        let block = start;
        taken.length < enough && end - block >= Math.min(wantedRun, count - taken.length);
        block++
      )
        taken.push(blocks.take(block, symbol));
      if (taken.length === enough) break;
    }
  }
  return taken;
}
