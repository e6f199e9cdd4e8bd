import { expect } from "vitest";
import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { when } from "../support/case.js";
import { flags } from "../support/disk.js";

const OURS = { unlikeE2fsck: "the rule is ours" };

/** Changes an inode, and leaves its checksum as it was. */
const garble = (file, change) => (disk) => disk.garbleInode(file, change);
const misleadEntry = (target) => (disk) =>
  disk.garbleEntry("/dir", "other", (record) => (record.inode = disk.number(target)));
const hasMode = (file, mode) => (disk) => expect(disk.inode(file).mode).toBe(mode);
/** Where the first extent of a tree's root has its length, and the low half of its start. */
const [LENGTH, START] = [0x38, 0x3c];
const DEPTH = 0x2e;

export const SAFEGUARDS = [
  when("nameOfSoundFile", "ext4", misleadEntry("/big"), { ...OURS, moves: ["/dir/other"] }),
  when("nameOfOtherType", "ext4", misleadEntry("/lost+found"), { ...OURS, moves: ["/dir/other"] }),
  when(
    "modeUnproven",
    "ext4",
    garble("/file", (inode) => (inode.mode = 0o106777)),
    { ...OURS, after: hasMode("/file", 0o100700) },
  ),
  when(
    "modeUnproven directoryInDisguise",
    "ext4",
    garble("/dir", (inode) => (inode.mode = 0xffff)),
    { ...OURS, after: hasMode("/dir", 0o40700) },
  ),
  when(
    "directoryInDisguise",
    "ext4",
    garble("/", (inode) => (inode.mode = 0o122777)),
    { ...OURS, about: "the root as a link", after: hasMode("/", 0o40755) },
  ),
  when("directoryInDisguise", "ext2", "sif /dir mode 0177777", {
    about: "all bits set",
    after: hasMode("/dir", 0o40700),
  }),
  when(
    "inodeChecksumWrong",
    "ext4",
    garble("/dir", (inode) => (inode.bytes[8] ^= 0x5a)),
    { about: "a byte of a time", after: hasMode("/dir", 0o40755) },
  ),
  when(
    "mapOfSoundFiles",
    "ext4",
    garble("/file", (inode, disk) => inode.view.setUint32(START, disk.block("/big"), true)),
    { ...OURS, harms: ["/file"], after: (disk) => expect(disk.files().has("/file")).toBe(false) },
  ),
  when(
    "blocksOfSoundFile",
    "ext4",
    garble("/file", (inode) => {
      inode.view.setUint16(LENGTH, 20, true);
      inode.sectorsLow = 1;
    }),
    { ...OURS, about: "an extent that has grown" },
  ),
  when(
    "extentTooLong",
    "ext4",
    garble("/file", (inode) => inode.view.setUint16(LENGTH, 20, true)),
    { ...OURS, after: (disk) => expect(disk.mapping("/file").blockCount).toBe(3) },
  ),
  when("strayMapOnMetadata", "ext2", "sif /dir block[IND] 1; sif /dir blocks 4000", OURS),
  when("strayPointer", "ext2", "sif /dir size 0x100000000400; sif /dir block[DIND] 2; sif /dir file_acl 3", {
    ...OURS,
    about: "in a directory whose size and attribute block are garbled too",
  }),
  when(
    "blocksOfSoundFile",
    "ext4",
    (disk) => {
      const [leaf] = disk.mapping("/sparse").treeBlocks;
      disk.editBlock(leaf, (bytes) =>
        Buffer.from(bytes.buffer, bytes.byteOffset).writeUInt32LE(disk.block("/big"), 20),
      );
    },
    { ...OURS, about: "in a leaf", harms: ["/sparse"], after: (disk) => expect(disk.block("/sparse")).toBe(0) },
  ),
  when(
    "extentTreeTooDeep",
    "ext4",
    garble("/file", (inode) => {
      inode.view.setUint16(DEPTH, 0x4000, true);
      inode.view.setUint16(LENGTH, 20, true);
    }),
    { ...OURS, about: "over an extent that has grown" },
  ),
  ...["/dir/sub", "/dir/other"].map((file) =>
    when("inlineFlagMissing", "inline", flags(file, 0, InodeFlag.inlineData), { ...OURS, about: file }),
  ),
  when(
    "strayPointer",
    "ext2",
    (disk) => {
      const [indirect] = disk.mapping("/big").treeBlocks;
      const pointer = Uint32Array.of(disk.block("/file"));
      disk.editBlock(indirect, (bytes) => bytes.set(new Uint8Array(pointer.buffer), 400));
    },
    { ...OURS, about: "in an indirect block" },
  ),
  when("strayPointer", "ext2", (disk) => `sif /file size 900000; sif /file block[DIND] ${disk.block("/big", 2)}`, {
    ...OURS,
    about: "in a hole",
    harms: ["/file"],
    after: (disk) => expect(disk.mapping("/file").blockCount).toBe(3),
  }),
  ...["/dir", "/file", "/long"].flatMap((file) =>
    ["5", "IND", "DIND", "TIND"].map((pointer) =>
      when("strayPointer", "ext2", (disk) => `sif ${file} block[${pointer}] ${disk.block("/big", 2)}`, {
        ...OURS,
        about: `${pointer} of ${file}`,
      }),
    ),
  ),
];
