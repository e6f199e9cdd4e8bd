/** Adds the entries that a tally lists to each inode's count of references. */
import { grown } from "../../util/bytes.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { type Column } from "../../util/column.js";
import { Fact, KIND_MASK, referencesIn, typeIn, withOneMoreReference } from "../state/inode-facts.js";

/** Each entry's inode's facts before the last `countReferences`, so that it can be taken back. */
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

/**
 * Returns how many it has counted before an inode was not of its `kind`. The loop avoids rare branches: the first time
 * that one is taken, V8 drops its optimised code.
 */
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
 * Returns how many of the entries are hard links beyond a file's first name. `kinds` are the types and flags that a
 * speculative check assumed for the inodes. If pass 1 found otherwise for one, this changes nothing and returns -1.
 */
export function countReferences(facts: Column, references: Uint32Array, kinds: Uint8Array | undefined): number {
  if (before.length < references.length) before = grown(before, references.length);
  const counted = countWhileOfKind(facts, references, kinds);
  if (counted === references.length) return hardLinks;
  takeBackReferences(facts, references, counted);
  return -1;
}
