/** A directory that is kept in its inode. Its parts are laid out like blocks, so that the same rules check them. */
import { pass2 } from "../../../problems/index.js";
import { MIN_ENTRY_SIZE, packEntries } from "../../format/directory/directory-entry.js";
import { type Inode, MAP_SIZE } from "../../format/inode/inode.js";
import { dotEntries } from "../../fs/write/directory-builder.js";
import { INLINE_PARENT_SIZE, readInlineTail, setInlineTail } from "../../fs/read/inline-data.js";
import { checkRecords } from "./block.js";
import type { DirectoryScan } from "./scan.js";

const DOTS_SIZE = 2 * MIN_ENTRY_SIZE;
const HEAD_SIZE = MAP_SIZE - INLINE_PARENT_SIZE;

export function checkInlineDirectory(scan: DirectoryScan): void {
  const inode = scan.fs.readInode(scan.directory);
  const tail = checkTailSize(scan, inode);
  checkHead(scan, inode);
  if (tail.length >= MIN_ENTRY_SIZE && tail.length % 4 === 0) checkTail(scan, tail);
}

function checkTailSize(scan: DirectoryScan, inode: Inode): Uint8Array {
  const { fs, host } = scan;
  const tail = readInlineTail(fs, inode) ?? new Uint8Array(0);
  const whole = tail.length < MIN_ENTRY_SIZE ? 0 : tail.length & ~3;
  if (
    whole === tail.length ||
    !host.shouldFix(pass2.inlineDirectorySizeInvalid, { file: inode, size: MAP_SIZE + tail.length })
  )
    return tail;
  const kept = tail.subarray(0, whole);
  if (setInlineTail(inode, kept)) inode.size = MAP_SIZE + whole;
  else if (
    host.shouldFix(pass2.inlineDirectoryBeyondRepair, { file: inode }) &&
    setInlineTail(inode, kept.subarray(0, 0), true)
  )
    inode.size = MAP_SIZE;
  fs.writeInode(inode);
  return readInlineTail(fs, inode) ?? kept;
}

function checkHead(scan: DirectoryScan, inode: Inode): void {
  const { fs, entry } = scan;
  const { buffer } = entry;
  packEntries(buffer.subarray(0, DOTS_SIZE), fs.blockSize, dotEntries(fs, inode.number, inode.mapWord(0)));
  buffer.set(inode.map.subarray(INLINE_PARENT_SIZE), DOTS_SIZE);
  scan.isModified = false;
  checkRecords(scan, 0, DOTS_SIZE);
  scan.start = DOTS_SIZE - INLINE_PARENT_SIZE;
  checkRecords(scan, DOTS_SIZE, DOTS_SIZE + HEAD_SIZE, 2);
  if (!scan.isModified) return;
  // A rule about `.` may have rewritten the inode meanwhile.
  const current = fs.readInode(inode.number);
  entry.offset = MIN_ENTRY_SIZE;
  current.setMapWord(0, entry.inode);
  current.map.set(buffer.subarray(DOTS_SIZE, DOTS_SIZE + HEAD_SIZE), INLINE_PARENT_SIZE);
  fs.writeInode(current);
}

function checkTail(scan: DirectoryScan, tail: Uint8Array): void {
  const { buffer } = scan.entry;
  buffer.set(tail);
  scan.logical = 1;
  scan.start = 0;
  scan.isModified = false;
  checkRecords(scan, 0, tail.length);
  if (!scan.isModified) return;
  const current = scan.fs.readInode(scan.directory);
  if (setInlineTail(current, buffer.slice(0, tail.length))) scan.fs.writeInode(current);
}
