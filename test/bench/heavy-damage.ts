/** Images of any size for heavy.js, and the damage that is done to them. */
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { FileDevice } from "../../src/device/file-device.js";
import { FileType, Mode } from "../../src/format/inode/inode-flags.js";
import { INODE_FIELDS } from "../../src/format/inode/inode.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { Directory } from "../../src/fs/read/directory.js";
import { linkedInodes } from "../../src/fs/read/linked-inodes.js";
import { writeDirectory } from "../../src/fs/write/directory-builder.js";
import { makeDirectory } from "../../src/fs/write/new-files.js";
import { Files, fillSubdirectories, fillTree, make } from "./images.js";

const MIB = 1 << 20;
const ROOT = 2;
const FIRST_FILE = 12;
const PER_PARENT = 50;
/** debugfs may lay the next transaction over the end of one that has several descriptor blocks. */
const BLOCKS_PER_TRANSACTION = 50;
const FILE = Mode.regular | 0o644;

const debug = (path, commands) =>
  execFileSync("debugfs", ["-w", "-f", "-", path], { input: commands.join("\n"), stdio: "pipe" });

/** Calls `fill` with the number of a parent and of a child, fifty times for each parent. */
function inParents(fs, count, fill) {
  for (let number = 0, parent, top; number < count; number++) {
    const name = Buffer.from(`d${number}`);
    if (number % PER_PARENT ** 2 === 0) top = makeDirectory(fs, { parent: ROOT, name }, 0o755).number;
    if (number % PER_PARENT === 0) parent = makeDirectory(fs, { parent: top, name }, 0o755).number;
    fill(parent, number);
  }
}

/** Folders of `names` files. With four, the long names fill two blocks. */
function fillFolders(fs, count, names, fillFile) {
  const files = new Files(fs);
  inParents(fs, count, (parent, number) => {
    const folder = makeDirectory(fs, { parent, name: Buffer.from(`sub${number}`) }, 0o755);
    const entries = Array.from({ length: names }, (_, index) =>
      files.add(`${number}-${index}`.padEnd(1000 / names, "x"), FILE, (inode) => fillFile(files, inode)),
    );
    writeDirectory(fs, folder, parent, entries, { indexed: false });
  });
}

function fillOneFolder(fs, count) {
  const files = new Files(fs);
  const folder = makeDirectory(fs, { parent: ROOT, name: Buffer.from("all") }, 0o755);
  const entries = Array.from({ length: count }, (_, number) => files.addMixed(number, [1]));
  writeDirectory(fs, folder, ROOT, entries, { indexed: true, slackPercent: 30 });
}

/** What is on an image, and how many inodes and blocks it takes for each of `count`. */
const SHAPES = {
  files: { inodes: 1.1, blocks: 1.1, fill: (fs, count) => fillTree(fs, count, [1]) },
  folders: { inodes: 5.1, blocks: 3, fill: (fs, count) => fillFolders(fs, count, 4, () => {}) },
  scattered: {
    inodes: 1.1,
    blocks: 11,
    fill: (fs, count) => fillFolders(fs, count / 50, 50, (files, inode) => files.allocate(inode, 8, 2)),
  },
  "one folder": { inodes: 1.1, blocks: 1.1, fill: fillOneFolder },
  subfolders: { inodes: 1.1, blocks: 1.1, fill: fillSubdirectories },
};

const LAYOUTS = {
  ext4: { type: "ext4", features: ["^metadata_csum_seed", "large_dir"] },
  ext3: { type: "ext3", features: ["dir_nlink", "large_dir"] },
};

export const makeEmpty = (path, size) => make(path, { size });

export function makeSound(path, { shape, layout }, count) {
  const { inodes, blocks, fill } = SHAPES[shape];
  const inodeCount = Math.ceil(count * inodes) + 1000;
  const journalSize = MIB * Math.ceil(4 + (1024 * inodeCount) / MIB);
  const size = MIB * Math.ceil(16 + (1024 * (2 * count * blocks + inodeCount) + 2 * journalSize) / MIB);
  const options = { ...LAYOUTS[layout], blockSize: 1024, inodeSize: 256, inodeCount, journalSize, size };
  return make(path, options, (fs) => fill(fs, count));
}

/** Calls `use` with the file system and the inodes of its files, which leave out the root and lost+found. */
function opened(path, use) {
  const device = FileDevice.open(path, { writable: true });
  const fs = new FileSystem(device, readSuperblock(device), { now: Math.floor(Date.now() / 1000) });
  function* files() {
    for (const inode of linkedInodes(fs))
      if (inode.number >= FIRST_FILE && !fs.isHiddenInode(inode.number)) yield inode;
  }
  use(fs, files());
  device.close();
}

const eachInode = (change) => (path) =>
  opened(path, (fs, inodes) => {
    for (const inode of inodes) change(fs, inode);
  });

const store = (fs, { number }, bytes) => fs.device.write(bytes, fs.positionOfInode(number));
const wipeInode = (fs, inode) => store(fs, inode, new Uint8Array(fs.geometry.inodeSize));
const wipeBlocks = (fs, blocks) => blocks.forEach((block) => fs.writeBlocks(block, fs.newBlock()));
const treeBlocks = (fs, inode) => (inode.mapsBlocks ? [...new Mapping(fs, inode).treeBlocks] : []);

function entryBlocks(fs, inode) {
  const mapping = inode.isDirectory ? new Mapping(fs, inode) : { end: 0 };
  return Array.from({ length: mapping.end }, (_, logical) => mapping.lookup(logical));
}

const garble = (field, mask) =>
  eachInode((fs, inode) => {
    const { bytes } = inode.copy();
    mask.forEach((bits, index) => (bytes[INODE_FIELDS[field][0] + index] ^= bits));
    store(fs, inode, bytes);
  });

/** Each file is given the block of the first of its `size`. */
const shareInGroups = (size) => (path) => {
  let first;
  let count = 0;
  eachInode((fs, inode) => {
    if (inode.type !== FileType.regular) return;
    if (count++ % size === 0) first = inode.copy();
    inode.map.set(first.map);
    fs.writeInode(inode);
  })(path);
};

export const DAMAGE = {
  "folders' inodes": eachInode((fs, inode) => inode.isDirectory && wipeInode(fs, inode)),
  "directory blocks": eachInode((fs, inode) => wipeBlocks(fs, entryBlocks(fs, inode))),
  inodes: eachInode(wipeInode),
  "map blocks": eachInode((fs, inode) => wipeBlocks(fs, treeBlocks(fs, inode))),
  "one bit": garble("accessTime", [4]),
  checksums: garble("accessTime", [0x5a, 0x33, 0x77]),
  names: eachInode((fs, inode) => {
    const folder = inode.isDirectory && new Directory(fs, inode);
    const isLeaf = folder && inode.linkCount === 2;
    if (isLeaf) writeDirectory(fs, inode, folder.parent, [], { indexed: false });
    if (isLeaf) fs.flush();
  }),
  "shared in pairs": shareInGroups(2),
  "shared by all": shareInGroups(Infinity),
  uuid: (path) => debug(path, ["ssv uuid random"]),
  superblock: (path) => opened(path, (fs) => wipeBlocks(fs, [0])),
};

/** Leaves the files' metadata in a journal that has been replayed. debugfs writes it, so it is not of our own making. */
export function logMetadata(path) {
  const commands = [];
  const parts = [];
  opened(path, (fs, inodes) => {
    const chosen = new Set();
    for (const inode of inodes) {
      chosen.add(Math.floor(fs.positionOfInode(inode.number) / fs.blockSize));
      for (const block of [...treeBlocks(fs, inode), ...entryBlocks(fs, inode)]) chosen.add(block);
    }
    for (const left = [...chosen]; left.length > 0;) {
      const blocks = left.splice(0, BLOCKS_PER_TRANSACTION);
      const part = `${path}.${parts.length}`;
      writeFileSync(part, Buffer.concat(blocks.map((block) => fs.readBlocks(block))));
      parts.push(part);
      commands.push(`journal_write -b ${blocks.join(",")} ${part}`);
    }
  });
  debug(path, ["journal_open", ...commands, "journal_close", "journal_run"]);
  for (const part of parts) rmSync(part);
  const summary = execFileSync("dumpe2fs", ["-h", path], { encoding: "utf8", stdio: "pipe" });
  const sequence = Number(/^Journal sequence: +(\w+)/m.exec(summary)[1]);
  if (sequence <= parts.length) throw new Error(`debugfs stopped at transaction ${sequence} of ${parts.length}`);
}

/** What a mount that changes no file leaves in the superblock. */
export function markMounted(path) {
  const time = `@${Math.floor(Date.now() / 1000) + 1}`;
  debug(path, ["ssv mnt_count 1", `ssv mtime ${time}`, `ssv wtime ${time}`, "ssv kbytes_written 1000000"]);
}
