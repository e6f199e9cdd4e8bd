/** What on the disk can speak against an inode of an older copy. */
import { EntryView } from "../../format/directory/directory-entry.js";
import type { Inode } from "../../format/inode/inode.js";
import { isIntact } from "../../fs/garbage-inode.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isSoundBlock } from "../../fs/sound-blocks.js";
import { sameBytes } from "../../util/bytes.js";
import type { OlderCopy } from "../older-copy.js";
import { inodeIn, tableBlockOf } from "../sources/table-copies.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { SalvageState } from "../state.js";
import { hasLostANode, ownershipOf } from "./inodes.js";
import { endsAsItSays } from "./older-inodes.js";

/** Whether the journal shows that it has been deleted since, or has got other contents. */
function isOutdatedByJournal({ fs, history }: SalvageState, old: Inode): boolean {
  const copy = history?.copyOf(tableBlockOf(fs, old.number));
  const logged = copy && inodeIn(fs, copy, old.number);
  if (!logged || logged.mode === 0 || !isIntact(fs, logged)) return false;
  // A small inode has whole seconds, and a tie may be a later change.
  if (exactTime(logged, "changeTime") < exactTime(old, "changeTime")) return false;
  const hasSameContents = old.isDirectory || (logged.size === old.size && sameBytes(logged.map, old.map));
  return logged.linkCount === 0 || logged.generation !== old.generation || !hasSameContents;
}

/** Whether another directory has its first block by now. */
function hasLostItsHead({ fs, draft }: SalvageState, old: Inode): boolean {
  const first = old.mapsBlocks ? new Mapping(fs, old).lookup(0) : 0;
  const bytes = first === 0 ? undefined : draft.browse(() => fs.readBlocks(first));
  const dot = bytes && new EntryView(bytes, fs.blockSize);
  if (dot?.dots !== 1) return false;
  return dot.inode !== old.number || !isSoundBlock(fs, old.checksumSeed(fs.checksumSeed), dot.buffer);
}

/** The copy's inode, if nothing on the disk speaks against it. */
export function unrefutedInCopy(state: SalvageState, copy: OlderCopy, number: number): Inode | undefined {
  const old = state.states.isMissing(number) && !state.fs.isHiddenInode(number) ? copy.inode(number) : undefined;
  if (!old || old.linkCount === 0 || !state.isSurveyed(number) || state.wasInUse(number) === false) return undefined;
  if (isOutdatedByJournal(state, old) || ownershipOf(state, old) === "refuted" || hasLostANode(state, old))
    return undefined;
  return (old.isDirectory ? !hasLostItsHead(state, old) : endsAsItSays(state, old)) ? old : undefined;
}
