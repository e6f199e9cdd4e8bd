/**
 * e2fsck carries every problem's numbers in a few fixed slots, so that its `inode` may hold a count. Other programs
 * read those slots: in the problem log, in the report's `numbers`, and through the escapes of a config's `description`.
 */
import type { NumberName, Slot } from "../../problems/index.js";
import { inodeOf, type RaisedProblem, type Values } from "../policy/finding.js";

export type SlotValues = Values & Readonly<Partial<Record<Slot, number>>>;

/** A finding's values, with each named number in the slot that its row gives it. */
export function slotsOf({ problem, values, cause = problem }: RaisedProblem): SlotValues {
  const filled: Partial<Record<Slot, number>> = { inode: inodeOf(values) };
  for (const [name, slot] of Object.entries(cause.slots ?? {})) filled[slot] = values[name as NumberName];
  return { ...values, ...filled };
}
