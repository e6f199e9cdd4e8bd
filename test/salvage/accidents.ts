/** Ways to destroy metadata. */
import { createHash } from "node:crypto";
import { isZeros } from "./property/images.js";
import { ROOT } from "./property/tree.js";

const SECTOR = 512;
const FILLS = ["zeros", "zeros", "noise", "noise", "ones"];
/** Offsets in an inode. */
const Field = { mode: 0, user: 2, size: 4, accessTime: 8, group: 24, links: 26, flags: 32, map: 40 };
const STRAY_FLAGS = [0x1000, 0x80000, 0x10000000];

export function filling(fill, length, seed) {
  if (fill === "noise") return createHash("shake128", { outputLength: length }).update(`${seed}`).digest();
  return Buffer.alloc(length, fill === "ones" ? 0xff : 0);
}

/**
 * Damages an image, and notes each wound with its manner. `wiped`: zeros, noise or 0xff over whole sectors. `subtle`:
 * only a checksum need show it. `stale`: what is there may have a right checksum.
 */
class Accident {
  wounds = [];

  constructor(bytes, truth, earlier, random) {
    Object.assign(this, { bytes, truth, earlier, random, blockSize: truth.blockSize, fill: random.pick(FILLS) });
  }

  put(position, data, manner, what) {
    if (data.equals(this.bytes.subarray(position, position + data.length))) return;
    this.bytes.set(data, position);
    this.wounds.push({ position, length: data.length, manner, what });
  }

  wipe(position, length, what, fill = this.fill) {
    this.put(position, filling(fill, length, this.random.below(1e9)), "wiped", `${fill} over ${what}`);
  }

  wipeBlock(block, what) {
    if (block !== undefined) this.wipe(block * this.blockSize, this.blockSize, what);
  }

  wipeSector(position, what) {
    this.wipe(position - (position % SECTOR), SECTOR, `a sector of ${what}`);
  }

  flip(position, length, count, what) {
    for (let flipped = 0; flipped < count; flipped++) {
      const at = position + this.random.below(length);
      this.put(at, Buffer.of(this.bytes[at] ^ (1 << this.random.below(8))), "subtle", `a bit of ${what}`);
    }
  }

  some = (choices, most) =>
    Array.from({ length: choices.length > 0 ? 1 + this.random.below(most) : 0 }, () => this.random.pick(choices));

  wipeSome(kinds, most) {
    for (const kind of kinds) for (const block of this.some(this.truth[kind], most)) this.wipeBlock(block, kind);
  }

  /** Any file, but more often one that has just changed, has a map block, or holds what looks like metadata. */
  victim() {
    const { files, lookAlikes, owners, tree } = this.truth;
    const kinds = [
      files,
      files.filter(({ isDirectory }) => isDirectory),
      files.toSorted((one, other) => other.changed - one.changed).slice(0, 4),
      files.filter(({ treeBlocks }) => treeBlocks.length > 0),
      [...new Set(lookAlikes.map((block) => owners.get(block)))],
    ];
    const file = this.random.pick(this.random.pick(kinds.filter((kind) => kind.length > 0)));
    return file.isAstray ? tree.byInode.get(ROOT) : file;
  }

  inodeOf = ({ inode }) => this.truth.fs.positionOfInode(inode);
  wipeInode = ({ inode }) => this.wipeBlock(this.truth.tableBlockOf(inode), `the table at inode ${inode}`);

  /** One of the blocks that list a file or map it, if it has any. */
  blockAbout(file) {
    const blocks = [...file.treeBlocks, ...this.truth.blocksOf(file.isDirectory ? file : file.parent)];
    return blocks.length > 0 ? this.random.pick(blocks) : undefined;
  }
}

/** A few files lose their inodes, and perhaps their folders' inodes and the blocks that name or map them. */
function aroundFiles(accident) {
  const { random, truth } = accident;
  for (let count = random.pick([1, 2, 2, 3]); count > 0; count--) {
    const file = accident.victim();
    if (random.below(3) > 0) accident.wipeInode(file);
    else accident.wipeSector(accident.inodeOf(file), `the table at inode ${file.inode}`);
    if (random.below(3) === 0) accident.wipeInode(file.parent ?? file);
    if (random.below(3) === 0) accident.wipeBlock(accident.blockAbout(file), `a block about inode ${file.inode}`);
  }
  for (const inode of truth.orphans) accident.wipeInode({ inode });
}

function oneBlock(accident) {
  const file = accident.victim();
  const block = accident.random.below(3) === 0 && accident.blockAbout(file);
  if (block) accident.wipeBlock(block, `a block about inode ${file.inode}`);
  else accident.wipeInode(file);
}

/** Blocks are lost, and the journal's copies of them are damaged too. */
function withCopies(accident) {
  const { truth, random, blockSize } = accident;
  if (truth.pending === "cut") return aroundFiles(accident);
  accident.wipeSome([random.pick(["tables", "directories", "maps"]), "maps"], 2);
  for (const { position } of [...accident.wounds]) {
    const place = truth.copies.get(position / blockSize)?.place;
    if (place === undefined) continue;
    if (random.below(3) === 0) accident.flip(place * blockSize, 256, 1 + random.below(3), "a journal copy");
    else accident.wipeSector(place * blockSize + random.pick([0, random.below(blockSize)]), "a journal copy");
  }
}

/** Where there is no backup of the superblock and descriptors, they are spared. */
function start(accident) {
  const { truth, random, blockSize } = accident;
  const from = truth.fs.geometry.groupCount > 1 ? 0 : Math.min(...truth.bitmaps) * blockSize;
  const end = truth.tableBlockOf(ROOT) * blockSize + (random.pick([8, 8, 32, 160, 512]) << 10);
  accident.wipe(from, end - from, "the start");
}

function bits(accident) {
  const { random, blockSize } = accident;
  for (let count = random.pick([1, 3, 10]); count > 0; count--) {
    const file = accident.victim();
    const block = random.below(3) === 0 && accident.blockAbout(file);
    const flips = random.pick([1, 1, 2, 3, 5]);
    if (block) accident.flip(block * blockSize, 128, flips, `a block about inode ${file.inode}`);
    else
      for (const each of file.parent && random.below(2) ? [file, file.parent] : [file])
        accident.flip(accident.inodeOf(each), 128, flips, `inode ${each.inode}`);
  }
}

function inodeBytes(accident) {
  const { random } = accident;
  for (let count = 1 + random.below(3); count > 0; count--) {
    const file = accident.victim();
    const field = random.pick(["mode", ...Object.keys(Field)]);
    const data = filling(random.pick(FILLS), random.pick([1, 2, 2, 4, 8]), random.below(1e9));
    accident.put(accident.inodeOf(file) + Field[field], data, "subtle", `bytes at the ${field} of inode ${file.inode}`);
  }
}

/** A word of an inode's map leads into another file, or the inode gains a flag that changes what its map means. */
function strays(accident) {
  const { random, truth, bytes } = accident;
  for (let count = 1 + random.below(3); count > 0; count--) {
    const file = accident.victim();
    const inode = accident.inodeOf(file);
    const put = (offset, value, what) =>
      accident.put(
        inode + offset,
        Buffer.from(Uint32Array.of(value).buffer),
        "subtle",
        `${what} in inode ${file.inode}`,
      );
    // The start of each of four extents, or direct and indirect pointers.
    const word = random.pick(truth.layout.hasExtents ? [5, 5, 8, 14] : [0, 5, 12, 12, 13, 14]);
    if (random.below(4) > 0) put(Field.map + 4 * word, random.pick([...truth.owners.keys()]), `stray pointer ${word}`);
    else put(Field.flags, bytes.readUInt32LE(inode + Field.flags) ^ random.pick(STRAY_FLAGS), "a stray flag");
  }
}

/** A block is written to the place of another of its kind. Within one file, its checksum is right there too. */
function misdirected(accident) {
  const { random, truth, blockSize } = accident;
  const kind = random.pick(["tables", "tables", "directories", "maps"].filter((each) => truth[each].length > 0));
  const source = random.pick(truth[kind]);
  const target = random.pick(truth[kind]);
  const isOwn = kind !== "tables" && truth.owners.get(source) === truth.owners.get(target);
  accident.put(target * blockSize, truth.block(source), isOwn ? "stale" : "subtle", `block ${source} over ${kind}`);
}

/** The disk dropped the writes to some blocks since an earlier mount. */
function stale(accident) {
  const { truth, earlier, blockSize } = accident;
  if (!earlier) return;
  const changed = [...truth.tables, ...truth.directories, ...truth.maps, ...truth.bitmaps].filter((block) => {
    const old = truth.block(block, earlier);
    return !isZeros(old) && !old.equals(truth.block(block));
  });
  for (const block of accident.some(changed, 2))
    accident.put(block * blockSize, truth.block(block, earlier), "stale", "an older block");
}

export const ACCIDENTS = {
  oneBlock,
  aroundFiles,
  withCopies,
  start,
  bits,
  inodeBytes,
  strays,
  misdirected,
  stale,
  inodes: (accident) => accident.wipeSome(["tables"], 8),
  directories: (accident) => accident.wipeSome(["directories"], 10),
  mixed: (accident) => accident.wipeSome(["tables", "directories", "maps"], 4),
  withBitmaps: (accident) => accident.wipeSome(["tables", "directories", "bitmaps"], 4),
  sectors(accident) {
    const { truth, random, blockSize } = accident;
    for (const block of accident.some([...truth.tables, ...truth.directories, ...truth.maps], 4))
      accident.wipeSector(block * blockSize + random.below(blockSize), "metadata");
  },
  eraseBlock(accident) {
    accident.wipe(accident.random.pick(accident.truth.tables) * accident.blockSize, 16 << 10, "an erase block");
  },
  withJournal(accident) {
    const { pending, log } = accident.truth;
    accident.wipeSome(["tables", "directories"], 4);
    if (pending !== "cut") for (const block of accident.some(log.places, 200)) accident.wipeBlock(block, "the journal");
  },
};

const CHOICES = [...Object.keys(ACCIDENTS), "oneBlock", "oneBlock", "aroundFiles", "aroundFiles", "aroundFiles"];

const MOST_TRIES = 20;

/** Changes `bytes`, and returns what happened as plain data. If no choice can befall this image, another does. */
export function befall(bytes, truth, earlier, random, choices = CHOICES) {
  for (let tries = 0; ; tries++) {
    const name = random.pick(tries < MOST_TRIES ? choices : CHOICES);
    const accident = new Accident(bytes, truth, earlier, random);
    ACCIDENTS[name](accident);
    if (accident.wounds.length > 0) return { name, fill: accident.fill, wounds: accident.wounds };
  }
}

/** A ddrescue map of an image, in which what was wiped was never read. */
export function rescueMap({ wounds }, size) {
  const unread = new Uint8Array(size / SECTOR);
  for (const { position, length, manner } of wounds)
    if (manner === "wiped") unread.fill(1, position / SECTOR, (position + length) / SECTOR);
  const hex = (sectors) => `0x${(sectors * SECTOR).toString(16)}`;
  const lines = ["0x0 + 1"];
  for (let first = 0, end; first < unread.length; first = end) {
    end = unread.indexOf(1 - unread[first], first);
    if (end < 0) end = unread.length;
    lines.push(`${hex(first)} ${hex(end - first)} ${unread[first] ? "-" : "+"}`);
  }
  return `${lines.join("\n")}\n`;
}
