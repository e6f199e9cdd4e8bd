/** Goes over the directories: corrects flipped bits, notes destroyed blocks, and counts each inode's names. */
import { getOrInsert } from "../format/collections.js";
import { ENTRY_HEADER_SIZE, EntryView } from "../format/directory-entry.js";
import { type FileType, InodeFlag } from "../format/inode-flags.js";
import { type Area, Directory } from "../fs/directory.js";
import type { FileSystem } from "../fs/file-system.js";
import { isSoundBlock, isWellFormed } from "../fs/sound-blocks.js";
import { withBitCorrected } from "./crc-algebra.js";
import type { Scene } from "./scene.js";
import { indexSeal, leafSeal } from "./seals.js";
import { surveyUnusedEnd } from "./survey.js";

const SLASH = 0x2f;

/** The records that are in use, from the start for as long as their chain holds. It is one view that moves. */
export function* recordsIn(bytes: Uint8Array, blockSize: number): Generator<EntryView> {
  const record = new EntryView(bytes, blockSize);
  for (; record.fitsBefore(bytes.length); record.offset += record.recordLength) if (record.inode !== 0) yield record;
}

/** The first offset from `start` at which a word could be an inode's number, or else `end` or more. */
function nextInodeNumber(view: DataView, start: number, end: number, inodeCount: number): number {
  let offset = start;
  while (offset < end && (view.getInt32(offset, true) - 1) >>> 0 >= inodeCount) offset += 4;
  return offset;
}

/** Whatever looks like an entry, at any offset: also one that was deleted, or lies behind damage. */
export function* tracesIn(fs: FileSystem, bytes: Uint8Array): Generator<EntryView> {
  const record = new EntryView(bytes, fs.blockSize);
  const end = bytes.length - ENTRY_HEADER_SIZE;
  for (
    ;
    (record.offset = nextInodeNumber(record.view, record.offset, end, fs.geometry.inodeCount)) < end;
    record.offset += 4
  ) {
    if (record.nameLength === 0 || record.dots !== 0 || !record.fitsBefore(bytes.length)) continue;
    const { name } = record;
    if (!name.includes(0) && !name.includes(SLASH)) yield record;
  }
}

function corrected({ fs, inode, checksumSeed }: Directory, logical: number, bytes: Uint8Array): Uint8Array | undefined {
  const seals = [
    leafSeal(checksumSeed),
    ...(inode.has(InodeFlag.indexed) ? [indexSeal(checksumSeed, logical === 0)] : []),
  ];
  for (const seal of fs.hasChecksums ? seals : []) {
    const candidate = withBitCorrected(bytes, seal);
    if (candidate && isWellFormed(fs, candidate) && isSoundBlock(fs, checksumSeed, candidate)) return candidate;
  }
  return undefined;
}

export function countNames(scene: Scene, directory: number, bytes: Uint8Array): void {
  const { states, danglingNames, fs } = scene;
  for (const record of recordsIn(bytes, fs.blockSize)) {
    const { inode } = record;
    if (record.dots !== 0 || inode > fs.geometry.inodeCount) continue;
    states.addName(inode);
    if (states.isMissing(inode)) surveyUnusedEnd(scene, inode);
    if (!states.isMissing(inode)) continue;
    const name = { directory, name: new Uint8Array(record.name), fileType: record.fileType as FileType };
    getOrInsert(danglingNames, inode, () => []).push(name);
  }
}

function* unreadAreas({ unreadRuns }: Scene, directory: Directory): Generator<Area> {
  const runs = unreadRuns.get(directory.inode.number)?.toSorted((one, other) => one.logical - other.logical);
  for (const { logical, count } of runs ?? [{ logical: 0, count: Infinity }])
    yield* directory.areas(logical, logical + count);
}

function readDirectory(scene: Scene, directory: Directory): void {
  const { fs } = scene;
  const { number: inode } = directory.inode;
  for (const { logical, bytes } of unreadAreas(scene, directory)) {
    if (directory.isInline || isSoundBlock(fs, directory.checksumSeed, bytes)) {
      countNames(scene, inode, bytes);
      continue;
    }
    const block = directory.mapping.lookup(logical);
    const sound = corrected(directory, logical, bytes);
    if (!sound) {
      scene.damagedDirectoryBlocks.set(block, { inode, block, logical });
      continue;
    }
    fs.writeBlocks(block, sound);
    scene.propose({ structure: "directoryBlock", source: "checksum", certain: true, inodes: [inode], block });
    countNames(scene, inode, sound);
  }
}

/** Reads those that have come to light since the last call, but for those that are to wait. */
export function* readDirectories(scene: Scene, waiting?: ReadonlySet<number>): Generator<void> {
  const { fs } = scene;
  const later: number[] = [];
  // Reading one may bring more to light.
  for (const number of scene.unreadDirectories) {
    if (waiting?.has(number)) {
      later.push(number);
      continue;
    }
    const directory = Directory.open(fs, number);
    // A damaged map can make a directory as long as the disk.
    if (directory.mapping.blockCount * fs.blockSize <= directory.inode.size + fs.blockSize)
      readDirectory(scene, directory);
    yield;
  }
  scene.unreadDirectories = later;
}
