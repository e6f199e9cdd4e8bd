/** Counts the entries of a tally towards their inodes. */
import { grown } from "../../util/bytes.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { type Column } from "../../util/column.js";
import { Fact, KIND_MASK, referencesIn, typeIn, withOneMoreReference } from "../state/inode-facts.js";

/** The facts of each entry's inode before the last count. */
let before = new Int32Array(0);
let hardLinks = 0;

export function areOfKinds(facts: Column, references: Uint32Array, kinds: Uint8Array): boolean {
  for (let at = 0; at < references.length; at++)
    if ((facts.get(references[at]) & KIND_MASK) !== kinds[at]) return false;
  return true;
}

/** Call it straight after `countReferences`. */
export function takeBackReferences(facts: Column, references: Uint32Array, count = references.length): void {
  for (let at = count - 1; at >= 0; at--) facts.set(references[at], before[at]);
}

/** Returns how many it has counted. A branch that is first taken late would cost V8 its optimised code. */
function countWhileOfKind(facts: Column, references: Uint32Array, kinds: Uint8Array | undefined): number {
  const { pageBits } = facts;
  const mask = (1 << pageBits) - 1;
  const old = before;
  let at = 0;
  let further = 0;
  for (let pageNumber = -1, page: Int32Array | undefined; at < references.length; at++) {
    const inode = references[at];
    if (inode >>> pageBits !== pageNumber) page = facts.pageOf(inode);
    pageNumber = inode >>> pageBits;
    const known = (old[at] = page === undefined ? 0 : page[inode & mask]);
    if (kinds !== undefined && (known & KIND_MASK) !== kinds[at]) break;
    if (page === undefined || (known & Fact.used) === 0) continue;
    page[inode & mask] = withOneMoreReference(known);
    further += referencesIn(known) > 0 && typeIn(known) !== FileType.directory ? 1 : 0;
  }
  hardLinks = further;
  return at;
}

/**
 * Returns how many of them are further names for files. A tally that was made out of turn gives the `kinds` that it
 * took the inodes for. If one is of another, this changes nothing and returns -1.
 */
export function countReferences(facts: Column, references: Uint32Array, kinds: Uint8Array | undefined): number {
  if (before.length < references.length) before = grown(before, references.length);
  const counted = countWhileOfKind(facts, references, kinds);
  if (counted === references.length) return hardLinks;
  takeBackReferences(facts, references, counted);
  return -1;
}
