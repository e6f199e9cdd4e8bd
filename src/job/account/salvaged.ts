/** What salvage did for each file, and what it knows of the others. That may be every file, so each takes one word. */
import { PackedList } from "../../device/packed-list.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { PathIndex } from "../../fs/read/path-index.js";
import type { EvidenceSource, Restoration, Rights, SalvagePlan } from "../../salvage/restoration.js";
import type { BitSet } from "../../util/bit-set.js";
import { MemoryColumn } from "../../util/column.js";
import type { Account, FileChange, FileEffect } from "../file-change.js";

/** What the passes do to a file after salvage can take its certainty away. */
const ALTER_CONTENTS: readonly FileEffect[] = ["truncated", "resized", "cloned"];
const EVIDENCE_SOURCES: readonly EvidenceSource[] = ["checksum", "journal", "blocks", "copy", "parent", "damaged"];

/** The bits of a file's word. The lowest are its likely permissions. */
const Standing = { listed: 1 << 12, uncertain: 1 << 13, wholeInode: 1 << 14, likelyRights: 1 << 15 } as const;
const SOURCE_SHIFT = 16;

export class SalvagedFiles {
  private readonly standings = new MemoryColumn();
  private readonly likelyUsers = new MemoryColumn();
  private readonly likelyGroups = new MemoryColumn();
  private lastListed = 0;
  private hasUncertain = false;
  private hasOldInodes = false;
  private likelyNames: SalvagePlan["likelyNames"] = new Map();

  get isPartlyOld(): boolean {
    return this.hasUncertain;
  }

  /** Whether files that were deleted may have come back, and so make up the count for others that are lost. */
  get mayHideLosses(): boolean {
    return this.hasOldInodes;
  }

  hasProven(inode: number): boolean {
    return this.has(inode, Standing.listed) && !this.has(inode, Standing.uncertain);
  }

  /** A file is as certain as the least certain thing that was done for it. */
  add({ structure, inodes, source, certain, likelyRights }: Restoration): void {
    const { standings } = this;
    for (const [inode, rights] of likelyRights ?? []) this.setRights(inode, rights);
    this.hasUncertain ||= !certain;
    this.hasOldInodes ||= source === "copy" && structure === "inode" && !certain;
    for (const inode of inodes) {
      if (!this.has(inode, Standing.uncertain)) this.setSource(inode, source, certain);
      if (!structure.endsWith("Block")) standings.set(inode, standings.get(inode) | Standing.wholeInode);
    }
  }

  /** That a block of a file has come back says nothing for the rest of it, if that is still damaged. */
  addEvidence({ doubtful, likelyNames }: Pick<SalvagePlan, "doubtful" | "likelyNames">): void {
    for (const inode of doubtful.members())
      if (!this.has(inode, Standing.uncertain | Standing.wholeInode)) this.setSource(inode, "damaged", false);
    this.likelyNames = likelyNames;
  }

  /** The other changes with their likely names, and each restored file that the passes have kept. */
  joinedTo(
    others: readonly FileChange[],
    present: FileSystem,
    paths: PathIndex,
    overnamed?: BitSet,
  ): Pick<Account, "changes" | "restored"> {
    if (this.lastListed + this.likelyNames.size === 0) return { changes: others };
    const removed = new Set(others.filter(({ effect }) => effect === "removed").map(({ inode }) => inode));
    const altered = new Set(others.filter(({ effect }) => ALTER_CONTENTS.includes(effect)).map(({ inode }) => inode));
    for (const inode of overnamed?.members() ?? []) altered.add(inode);
    const isKept = (inode: number): boolean =>
      !removed.has(inode) &&
      !present.isHiddenInode(inode) &&
      (tolerantly(() => present.readInode(inode).linkCount) ?? 0) > 0;
    const restored = new PackedList<FileChange>();
    const end = this.lastListed + 1;
    for (let inode = 0; (inode = this.standings.firstSet(inode + 1, end)) < end;)
      if (this.has(inode, Standing.listed) && isKept(inode))
        restored.push(this.withLikelyName(this.changeOf(inode, paths.pathOf(inode), altered.has(inode))));
    return { changes: others.map((change) => this.withLikelyName(change)), restored };
  }

  private has(inode: number, bits: number): boolean {
    return (this.standings.get(inode) & bits) === bits;
  }

  private setSource(inode: number, source: EvidenceSource, isCertain: boolean): void {
    const others = this.standings.get(inode) & ((1 << SOURCE_SHIFT) - 1);
    const bits = Standing.listed | (isCertain ? 0 : Standing.uncertain);
    this.standings.set(inode, others | bits | (EVIDENCE_SOURCES.indexOf(source) << SOURCE_SHIFT));
    this.lastListed = Math.max(this.lastListed, inode);
  }

  private setRights(inode: number, { mode, user, group }: Rights): void {
    this.standings.set(inode, (this.standings.get(inode) & ~Mode.permissionMask) | Standing.likelyRights | mode);
    this.likelyUsers.set(inode, user);
    this.likelyGroups.set(inode, group);
  }

  private changeOf(inode: number, oldPath: Uint8Array | undefined, isAltered: boolean): FileChange {
    const word = this.standings.get(inode);
    const source = EVIDENCE_SOURCES[word >>> SOURCE_SHIFT];
    const change = {
      effect: "restored",
      inode,
      oldPath,
      source,
      certain: !(word & Standing.uncertain) && !isAltered,
    } as const;
    if (!(word & Standing.likelyRights)) return change;
    const user = this.likelyUsers.get(inode) >>> 0;
    const group = this.likelyGroups.get(inode) >>> 0;
    return { ...change, likelyRights: { mode: word & Mode.permissionMask, user, group } };
  }

  private withLikelyName(change: FileChange): FileChange {
    const isNameless = change.effect === "moved" || change.source === "parent";
    const likelyName = isNameless ? this.likelyNames.get(change.inode) : undefined;
    return likelyName ? { ...change, likelyName } : change;
  }
}
