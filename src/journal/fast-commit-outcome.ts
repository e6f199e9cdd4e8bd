/**
 * What a series of fast commits comes to. Records cannot simply be applied in turn: an inode is logged as it was at
 * the commit, not at its place in the series, and its number may have served several files.
 */
import { bufferOf, TWO_TO_32 } from "../util/bytes.js";
import { getOrInsert } from "../util/collections.js";
import type { FastCommitRecord } from "../format/journal/fast-commit.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { Inode, ReservedInode } from "../format/inode/inode.js";
import { DamageError } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";

export type RangeRecord = Extract<FastCommitRecord, { kind: "addRange" | "deleteRange" }>;
type NameRecord = Extract<FastCommitRecord, { parent: number }>;

/** The last file that had an inode number. */
export interface FileOutcome {
  /** The start of its inode. Missing if only ranges were logged. */
  bytes?: Uint8Array;
  /** The start of its inode, as it was last logged with its data inline. */
  inlineInode?: Uint8Array;
  /** The largest size that it was logged with. */
  largestSize: number;
  /** The changes to its map, in order. */
  ranges: RangeRecord[];
  /** How many of `ranges` were logged before `bytes`. */
  rangesBeforeInode: number;
  wasCreated: boolean;
}

/** The inode that a name ends up with, or 0 if it ends up removed. */
export interface NameOutcome {
  readonly parent: number;
  readonly name: Uint8Array;
  readonly inode: number;
}

export interface FastCommitOutcome {
  readonly files: ReadonlyMap<number, FileOutcome>;
  readonly names: readonly NameOutcome[];
}

export function generationOf(bytes: Uint8Array): number {
  return new Inode(bytes, bytes.length, 0).generation;
}

function isPossibleName({ name, inode }: NameRecord): boolean {
  return inode !== ReservedInode.root && !/^\.\.?$|[/\0]/.test(bufferOf(name).toString("latin1"));
}

function validateRecord({ geometry }: FileSystem, record: FastCommitRecord): void {
  for (const inode of "parent" in record ? [record.inode, record.parent] : [record.inode]) {
    if (!geometry.holdsInode(inode)) throw new DamageError(`a fast commit names inode ${inode}, which does not exist`);
  }
  if ("parent" in record && !isPossibleName(record)) throw new DamageError("a fast commit has an impossible entry");
  if (record.kind !== "addRange") return;
  const { logical, physical, length } = record.extent;
  if (logical + length > TWO_TO_32) throw new DamageError("a fast commit maps blocks past the largest file");
  if (length === 0 || !geometry.holdsBlock(physical) || !geometry.holdsBlock(physical + length - 1))
    throw new DamageError(`a fast commit maps block ${physical}, which is outside the file system`);
}

/** Ranges belong to the file whose inode is logged next. A new generation is a new file, so the older ranges go. */
function addInode(file: FileOutcome, bytes: Uint8Array): void {
  if (file.bytes && generationOf(file.bytes) !== generationOf(bytes)) {
    file.ranges = file.ranges.slice(file.rangesBeforeInode);
    file.inlineInode = undefined;
    file.largestSize = 0;
  }
  const inode = new Inode(bytes, bytes.length, 0);
  if (inode.has(InodeFlag.inlineData)) file.inlineInode = bytes;
  file.largestSize = Math.max(file.largestSize, inode.size);
  file.bytes = bytes;
  file.rangesBeforeInode = file.ranges.length;
}

export function outcomeOfFastCommits(fs: FileSystem, records: readonly FastCommitRecord[]): FastCommitOutcome {
  const files = new Map<number, FileOutcome>();
  const names = new Map<string, NameOutcome>();
  const fileOf = (number: number): FileOutcome =>
    getOrInsert(files, number, () => ({ ranges: [], rangesBeforeInode: 0, largestSize: 0, wasCreated: false }));
  for (const record of records) {
    validateRecord(fs, record);
    // What a quota file's new blocks were to hold is in the transaction that never committed.
    if (fs.isHiddenInode(record.inode)) continue;
    if (record.kind === "inode") {
      addInode(fileOf(record.inode), record.bytes);
    } else if ("parent" in record) {
      const { kind, parent, name, inode } = record;
      const key = `${parent}/${bufferOf(name).toString("latin1")}`;
      names.delete(key);
      names.set(key, { parent, name, inode: kind === "unlink" ? 0 : inode });
      if (kind === "create") fileOf(inode).wasCreated = true;
    } else {
      fileOf(record.inode).ranges.push(record);
    }
  }
  return { files, names: [...names.values()] };
}
