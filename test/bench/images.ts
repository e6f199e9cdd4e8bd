/** The benchmark's images, made with our own library so that no root is needed. File data is allocated, not written. */
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { FileDevice } from "../../src/device/file-device.js";
import { FileType, InodeFlag, Mode } from "../../src/format/inode/inode-flags.js";
import { setInodeAttributes } from "../../src/fs/read/attributes.js";
import { writeDirectory } from "../../src/fs/write/directory-builder.js";
import { Directory } from "../../src/fs/read/directory.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { newInode } from "../../src/fs/write/inodes.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { fillDirectory, fillSymlink } from "../../src/fs/write/new-contents.js";
import { makeDirectory } from "../../src/fs/write/new-files.js";
import { formatImage } from "../../src/tools/mkfs/index.js";

const GIB = 2 ** 30;
const ROOT = 2;
const BLOCK_COUNTS = [1, 1, 3, 8];
const PIECE_COUNTS = [1, 1, 1, 2, 3];
const LABEL = { nameIndex: 1, name: Buffer.from("label"), value: Buffer.from("system_u:object_r:usr_t:s0") };
const TAG = { nameIndex: 1, name: Buffer.from("tag"), value: Buffer.from("value") };

export async function make(path, options, fill = undefined) {
  rmSync(path, { force: true });
  await formatImage(path, { type: "ext4", ...options });
  const device = FileDevice.open(path, { writable: true });
  const fs = new FileSystem(device, readSuperblock(device), { now: Math.floor(Date.now() / 1000) });
  fill?.(fs);
  fs.flush();
  device.close();
}

/** Makes files one after another, both in the inode tables and on the disk. */
export class Files {
  lastInode = ROOT;
  lastBlock = 0;

  constructor(readonly fs) {}

  add(name, mode, fill) {
    this.lastInode = this.fs.allocator.allocateInode(this.lastInode, false);
    const inode = newInode(this.fs, this.lastInode, mode);
    fill(inode);
    this.fs.writeInode(inode);
    return { inode: inode.number, name: Buffer.from(name), fileType: inode.type };
  }

  /** A `stride` above one leaves holes between the blocks. */
  allocate(inode, count, stride = 1) {
    const mapping = new Mapping(this.fs, inode);
    // Data keeps to the second half of the disk, away from the directories, much as Linux keeps them apart.
    this.lastBlock ||= this.fs.geometry.blockCount >> 1;
    for (let logical = 0; logical < count * stride; logical += stride) {
      this.lastBlock = this.fs.allocator.allocateCluster(this.lastBlock);
      mapping.set({ logical, physical: this.lastBlock, length: 1, unwritten: inode.has(InodeFlag.extents) });
    }
    this.fs.chargeClusters(inode, count);
    inode.size = count * stride * this.fs.blockSize;
    mapping.save();
  }

  addMixed(number, blockCounts) {
    const name = `file-${Math.imul(number + 1, 0x9e3779b1) >>> 0}.dat`;
    if (number % 20 === 7)
      return this.add(name, Mode.symlink | 0o777, (inode) => fillSymlink(this.fs, inode, Buffer.from("../elsewhere")));
    return this.add(name, Mode.regular | 0o644, (inode) => {
      if (number % 10 === 3) setInodeAttributes(inode, [TAG]);
      this.allocate(inode, blockCounts[number % blockCounts.length]);
    });
  }
}

/** Fifty files to a directory. Returns the directories. */
export function fillTree(fs, count, blockCounts = BLOCK_COUNTS) {
  const files = new Files(fs);
  const folders = [];
  for (let first = 0, parent; first < count; first += 50) {
    if (first % 10_000 === 0)
      parent = makeDirectory(fs, { parent: ROOT, name: Buffer.from(`d${first}`) }, 0o755).number;
    const folder = makeDirectory(fs, { parent, name: Buffer.from(`sub${first}`) }, 0o755);
    fillDirectory(
      fs,
      folder,
      parent,
      Array.from({ length: 50 }, (_, index) => files.addMixed(first + index, blockCounts)),
    );
    folders.push(folder.number);
  }
  return folders;
}

function fillLinks(fs) {
  const files = new Files(fs);
  const entries = Array.from({ length: 200_000 }, (_, number) =>
    files.add(`message-${number}`, Mode.regular | 0o644, (inode) => (inode.linkCount = 10)),
  );
  for (let day = 0; day < 10; day++) {
    const folder = makeDirectory(fs, { parent: ROOT, name: Buffer.from(`day${day}`) }, 0o755);
    writeDirectory(fs, folder, ROOT, entries, { indexed: true, slackPercent: 30 });
  }
}

/** A label on each file, one in a hundred in twelve pieces, folders of uneven sizes, and gaps among the inodes. */
function fillUsed(fs, count) {
  const files = new Files(fs);
  const addFile = (number) =>
    files.add(`${"x".repeat(number % 24)}${number}.dat`, Mode.regular | 0o644, (inode) => {
      setInodeAttributes(inode, [LABEL]);
      files.allocate(inode, number % 100 === 0 ? 12 : PIECE_COUNTS[number % PIECE_COUNTS.length], 8);
      if (number % 7 < 3) files.lastInode += 2;
    });
  for (let first = 0, parent, folders = 0; first < count; folders++) {
    if (folders % 40 === 0) parent = makeDirectory(fs, { parent: ROOT, name: Buffer.from(`d${first}`) }, 0o755).number;
    const folder = makeDirectory(fs, { parent, name: Buffer.from(`sub${folders}`) }, 0o755);
    const entries = Array.from({ length: folders % 6000 === 0 ? 6000 : folders % 15 }, () => addFile(first++));
    writeDirectory(fs, folder, parent, entries, { indexed: entries.length > 100, slackPercent: 30 });
  }
}

/** One directory with this many empty ones in it. */
export function fillSubdirectories(fs, count) {
  const parent = makeDirectory(fs, { parent: ROOT, name: Buffer.from("all") }, 0o755);
  const entries = [];
  for (let last = parent.number; entries.length < count;) {
    last = fs.allocator.allocateInode(last, true);
    const folder = newInode(fs, last, Mode.directory | 0o755);
    folder.linkCount = 2;
    fillDirectory(fs, folder, parent.number, []);
    fs.writeInode(folder);
    entries.push({ inode: last, name: Buffer.from(`folder-${last}`), fileType: FileType.directory });
  }
  parent.linkCount = count + 2;
  writeDirectory(fs, parent, ROOT, entries, { indexed: true, slackPercent: 30 });
}

const unattached = (count) => (path) =>
  make(path, { size: 8 * GIB }, (fs) => {
    for (const number of fillTree(fs, count)) {
      const folder = Directory.open(fs, number);
      writeDirectory(fs, folder.inode, folder.parent, [], { indexed: false });
    }
  });

/** Each second file is given the block of the one before it. */
const sharing = (count) => (path) =>
  make(path, { size: 8 * GIB }, (fs) => {
    const entries = fillTree(fs, Math.ceil(count / 0.95), [1]).flatMap((number) =>
      Directory.open(fs, number).entries(),
    );
    const inodes = entries
      .filter(({ fileType }) => fileType === FileType.regular)
      .map(({ inode }) => fs.readInode(inode));
    for (let index = 1; index < count; index += 2) {
      inodes[index].map.set(inodes[index - 1].map);
      fs.writeInode(inodes[index]);
    }
  });

/** debugfs writes the transactions, so that the journal is not of our own making. */
async function fullJournal(path) {
  await make(path, { size: 16 * GIB, journalSize: 128 << 20 });
  const data = `${path}.data`;
  writeFileSync(data, Buffer.alloc(1000 * 4096, "journalled"));
  const blocks = (transaction) =>
    Array.from({ length: 1000 }, (_, index) => 100_000 + 1000 * transaction + index).join(",");
  const commands = Array.from({ length: 32 }, (_, transaction) => `journal_write -b ${blocks(transaction)} ${data}`);
  execFileSync("debugfs", ["-w", "-f", "-", path], {
    input: ["journal_open -c", ...commands, "journal_close"].join("\n"),
    stdio: "pipe",
  });
  rmSync(data);
}

export const IMAGES = {
  tiny: (path) => make(path, { size: 64 << 20 }),
  "files-200k": (path) => make(path, { size: 8 * GIB }, (fs) => fillTree(fs, 200_000)),
  "files-2m": (path) => make(path, { size: 80 * GIB }, (fs) => fillTree(fs, 2_000_000)),
  "files-20m": (path) => make(path, { size: 800 * GIB }, (fs) => fillTree(fs, 20_000_000)),
  "used-1m": (path) => make(path, { size: 80 * GIB }, (fs) => fillUsed(fs, 900_000)),
  "folders-60k": (path) => make(path, { size: 8 * GIB }, (fs) => fillSubdirectories(fs, 60_000)),
  "links-2m": (path) => make(path, { size: 16 * GIB }, fillLinks),
  "empty-8t": (path) => make(path, { size: 8192 * GIB }),
  "ext3-1m": (path) =>
    make(path, { type: "ext3", size: 48 * GIB, inodeCount: 1_200_000 }, (fs) =>
      fillTree(fs, 1_000_000, [1, 1, 1, 2, 3, 3, 5, 8, 20]),
    ),
  journal: fullJournal,
  "unattached-10k": unattached(10_000),
  "unattached-100k": unattached(100_000),
  "sharing-1k": sharing(1000),
  "sharing-10k": sharing(10_000),
};
