/** All the names of an image, with what they lead to and who can read it. */
import { createHash } from "node:crypto";
import { Directory } from "../../../src/fs/read/directory.js";
import { readFile } from "../../../src/fs/read/file-data.js";
import { Mapping } from "../../../src/fs/mapping/mapping.js";
import { openImage } from "../../differential/damage.js";
import { MARK, MARK_SPACING } from "./contents.js";
import { isZeros } from "./images.js";
import { USERS } from "./workload.js";

export const ROOT = 2;
export const LOST_AND_FOUND = "/lost+found";

const STRANGER = 9999;
const Right = { read: 4, search: 1 };
const LARGEST_INLINE = 4096;

/** The stretches of a file's data with their places in it, short of holes and zeros. */
function* piecesOf(fs, bytes, inode, extents) {
  if (!inode.mapsBlocks) return yield [0, Buffer.from(readFile(fs, inode, LARGEST_INLINE))];
  for (const { logical, physical, length } of extents.filter(({ unwritten }) => !unwritten))
    for (let index = 0; index < length && (logical + index) * fs.blockSize < inode.size; index++) {
      const offset = (logical + index) * fs.blockSize;
      const start = (physical + index) * fs.blockSize;
      const piece = bytes.subarray(start, start + Math.min(fs.blockSize, inode.size - offset));
      if (!isZeros(piece)) yield [offset, piece];
    }
}

/** `marks` say whose data it is: serial numbers, or where all is encrypted, the first bytes of each kibibyte. */
export function contentsOf(pieces, size, isEncrypted) {
  const hash = createHash("sha1");
  const marks = new Set();
  for (const [offset, piece] of pieces) {
    hash.update(`${offset}`).update(piece);
    for (let at = 0; at + 8 <= piece.length; at += MARK_SPACING) {
      if (piece.readUInt32LE(at) === MARK) marks.add(piece.readUInt32LE(at + 4));
      else if (isEncrypted && piece.readUInt32LE(at) !== 0) marks.add(piece.toString("hex", at, at + 8));
    }
  }
  return { content: `${size}:${hash.digest("hex").slice(0, 12)}`, marks: [...marks] };
}

function fileOf(fs, bytes, number, isEncrypted) {
  const inode = fs.readInode(number);
  const { mode, user, group, generation, isDirectory } = inode;
  const { extents, treeBlocks } = new Mapping(fs, inode);
  const hasData = inode.isRegular || inode.isSymlink;
  const contents = hasData
    ? contentsOf(piecesOf(fs, bytes, inode, extents), inode.size, isEncrypted && inode.isRegular)
    : { content: "", marks: [] };
  const changed = inode.time("changeTime") + (inode.holds("changeTimeExtra") ? inode.get("changeTimeExtra") / 4e9 : 0);
  const facts = { mode, type: mode >> 12, user, group, generation, isDirectory, hasData, changed };
  return { inode: number, ...facts, extents, treeBlocks, ...contents };
}

/** An owner can give himself any right. */
function allowed(users, { mode, user, group }, right) {
  return users.filter((each) => each === user || (each === group ? mode >> 3 : mode) & right);
}

export const linkOf = ({ parent, name }) => `${parent?.inode}/${name}`;

export class Tree {
  /** One for each name, the root first. */
  entries = [];
  byInode = new Map();

  constructor(bytes, { isEncrypted }) {
    const fs = openImage(bytes);
    const add = (number, name, parent) => {
      const known = this.byInode.get(number);
      const file = known ?? fileOf(fs, bytes, number, isEncrypted);
      const path = parent ? `${parent.path}/${name}` : "";
      const visitors = parent ? allowed(parent.visitors, parent, Right.search) : [...USERS, STRANGER];
      const isAstray = path === LOST_AND_FOUND || Boolean(parent?.isAstray);
      const entry = { ...file, name, path, parent, visitors, readers: allowed(visitors, file, Right.read), isAstray };
      this.entries.push(entry);
      if (!known) this.byInode.set(number, entry);
    };
    add(ROOT, "");
    for (const folder of this.byInode.values())
      if (folder.isDirectory)
        for (const { inode, name } of Directory.open(fs, folder.inode).entries())
          add(inode, Buffer.from(name).toString("latin1"), folder);
    this.byPath = new Map(this.entries.map((entry) => [entry.path, entry]));
    this.byLink = new Map(this.entries.map((entry) => [linkOf(entry), entry]));
    this.contents = new Set(this.entries.map(({ content }) => content));
    this.byMark = new Map(this.entries.flatMap((entry) => entry.marks.map((mark) => [mark, entry])));
  }

  /** Whether a true file's bytes are anywhere. One without marks, such as an empty one, must have its inode too. */
  holds({ content, marks, inode }) {
    return marks.length > 0 ? this.contents.has(content) : this.byInode.get(inode)?.content === content;
  }

  holdsInPlace({ path, content, type, marks, inode, hasData }) {
    const found = this.byPath.get(path);
    return found?.content === content && found.type === type && (!hasData || marks.length > 0 || found.inode === inode);
  }
}
