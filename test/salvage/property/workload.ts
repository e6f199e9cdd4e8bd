/** What users do on a mounted file system. */
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { forgedDirectory, forgedExtents, innerImage, MARK, markedData } from "./contents.js";
import { writeSparse } from "./images.js";
import { execute } from "./shell.js";

/** Each has a group of the same number. */
export const USERS = [1000, 1001, 1002];

const SIZES = [40, 300, 3000, 4096, 9000, 20000];
const FILE_MODES = [0o644, 0o644, 0o600, 0o600, 0o640, 0o666, 0o700, 0o755, 0o4755, 0o2755];
const FOLDER_MODES = [0o755, 0o755, 0o700, 0o700, 0o750];
/** An image may have room for less than is asked of it. */
const TOLERATED = ["ENOSPC"];

const weighted = (weights) => Object.entries(weights).flatMap(([step, weight]) => Array(weight).fill(step));
const ODD_FILES = { createInPieces: 4, createImage: 1, createLookAlike: 1 };
const CHANGES = { overwrite: 6, append: 4, chmod: 8, chown: 4 };
const NAMING = { create: 8, remove: 8, replace: 6, rename: 6, link: 3, symlink: 1, makeFolder: 4, removeFolder: 2 };

export const WORK = {
  growth: weighted({ create: 40, makeFolder: 9, link: 3, symlink: 1, ...ODD_FILES }),
  churn: weighted({ ...CHANGES, ...NAMING, ...ODD_FILES, chmodFolder: 2, removeOdd: 2, preallocate: 1 }),
  /** All of these can be fast commits. */
  changes: weighted(CHANGES),
};

export class Workload {
  /** For each name that there has been, the serial numbers of the files that have had it. */
  bearers = {};
  serial = 1;
  /** Files with extent blocks, or blocks that look like metadata. */
  odd = new Set();
  held = [];

  constructor(root, layout, random) {
    Object.assign(this, { root, layout, random });
  }

  /** A power cut takes back some of the work, so each mount starts from what it finds. */
  lookAround() {
    this.files = [];
    this.folders = [this.root];
    for (const folder of this.folders)
      for (const entry of fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
        if (entry.isFile()) this.files.push(join(folder, entry.name));
        if (entry.isDirectory() && entry.name !== "lost+found") this.folders.push(join(folder, entry.name));
      }
  }

  /** One step in `syncEvery` is followed by an fsync. */
  work(steps, choices, syncEvery) {
    for (let step = 0; step < steps; step++) {
      this.touched = undefined;
      this.attempt(
        this.folders.length < 2 ? "makeFolder" : this.files.length < 5 ? "create" : this.random.pick(choices),
      );
      if (this.random.below(syncEvery) === 0) this.flush(this.touched ?? this.root);
    }
  }

  attempt(step) {
    try {
      this[step]();
    } catch (error) {
      if (!TOLERATED.includes(error.code)) throw error;
      this.touched = undefined;
      this.lookAround();
    }
  }

  withFile(path, flags, use) {
    const descriptor = fs.openSync(path, flags);
    try {
      return use(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  flush = (path) => this.withFile(path, "r", fs.fsyncSync);
  anyFile = () => (this.touched = this.random.pick(this.files));
  anyOwner = () => this.random.pick([0, ...USERS]);
  /** The root is left as mke2fs made it. */
  anyFolder = () => this.random.pick(this.folders.slice(1));
  take = (path = this.random.pick(this.files)) => this.files.splice(this.files.indexOf(path), 1)[0];

  oddFile() {
    const odd = this.files.filter((path) => this.odd.has(path));
    return this.random.pick(odd.length > 0 ? odd : this.files);
  }

  newPath() {
    const folder = (this.random.below(3) === 0 && this.folders[1]) || this.random.pick(this.folders);
    return join(folder, `a-name-of-some-length-${this.serial++}`);
  }

  named(path, ...serials) {
    (this.bearers[basename(path)] ??= []).push(...serials);
  }

  /** A file that a power cut has left empty is given a new one. */
  serialOf(path) {
    const cell = Buffer.alloc(8);
    this.withFile(path, "r", (descriptor) => fs.readSync(descriptor, cell));
    if (cell.readUInt32LE() === MARK) return cell.readUInt32LE(4);
    this.named(path, this.serial);
    return this.serial++;
  }

  put(path, data, position, flags = "r+") {
    this.withFile(path, flags, (descriptor) => fs.writeSync(descriptor, data, { position }));
  }

  write(path, serial, length, position, flags) {
    this.put(path, markedData(serial, this.serial++, length), position, flags);
  }

  own(path, modes) {
    const owner = this.anyOwner();
    fs.chownSync(path, owner, this.random.pick([owner, owner, this.anyOwner()]));
    fs.chmodSync(path, this.random.pick(modes));
  }

  create(path = this.newPath(), length = this.random.pick(SIZES), flags = "w") {
    const serial = this.serial++;
    this.named(path, serial);
    this.write(path, serial, length, 0, flags);
    this.own(path, FILE_MODES);
    this.files.push((this.touched = path));
    return { path, serial };
  }

  createInPieces() {
    const { path, serial } = this.create();
    for (let piece = 4; piece < 11; piece++) this.write(path, serial, 4096, piece * 8192);
    this.odd.add(path);
  }

  /** Whole or sparse. Its first kibibyte, which a file system leaves free, has the mark. */
  createImage() {
    const path = this.newPath();
    const gap = this.random.pick([0, 0, 2 << 20, 5 << 20]);
    const image = innerImage(this.layout.blockSize, this.layout.hasChecksums, gap);
    if (gap > 0) writeSparse(path, image);
    else fs.writeFileSync(path, image);
    this.create(path, 1024, "r+");
    this.odd.add(path);
  }

  createLookAlike() {
    const { layout, random } = this;
    const { path } = this.create(undefined, layout.blockSize);
    const inodeOf = (each) => fs.statSync(each).ino;
    const self = random.pick([path, this.anyFolder()]);
    const children = Array.from({ length: 4 }, () => inodeOf(random.pick(this.files)));
    const directory = forgedDirectory(layout, inodeOf(self), inodeOf(dirname(self)), children, random);
    this.put(path, Buffer.concat([directory, forgedExtents(layout, random)]), layout.blockSize);
    this.odd.add(path);
  }

  /** It takes blocks as they were left. The commit lets it have those that were just freed. */
  preallocate() {
    if (!this.layout.hasExtents) return;
    const { path } = this.create();
    this.flush(this.root);
    execute("fallocate", "-l", this.random.pick(["300K", "1M", "3M"]), path);
    this.odd.add(path);
  }

  remove(path = undefined) {
    const taken = this.take(path);
    fs.unlinkSync(taken);
    return taken;
  }

  removeOdd() {
    this.remove(this.oddFile());
  }

  /** Deleted but open, until `release`. */
  holdDeleted() {
    const path = this.oddFile();
    this.held.push(fs.openSync(path, "r"));
    fs.fsyncSync(this.held.at(-1));
    this.remove(path);
  }

  release() {
    for (const descriptor of this.held.splice(0)) fs.closeSync(descriptor);
  }

  replace() {
    this.create(this.remove());
  }

  overwrite() {
    const path = this.anyFile();
    this.write(path, this.serialOf(path), this.random.pick(SIZES), 0, this.random.pick(["w", "r+"]));
  }

  append() {
    const path = this.anyFile();
    const { size } = fs.statSync(path);
    this.write(path, this.serialOf(path), this.random.pick(SIZES), 16 * Math.ceil(size / 16));
  }

  chmod() {
    fs.chmodSync(this.anyFile(), this.random.pick(FILE_MODES));
  }

  chown() {
    fs.chownSync(this.anyFile(), this.anyOwner(), this.anyOwner());
  }

  chmodFolder() {
    this.own(this.anyFolder(), FOLDER_MODES);
  }

  giveName(from, how) {
    const path = this.newPath();
    this.named(path, this.serialOf(from));
    how(from, path);
    this.files.push((this.touched = path));
  }

  rename() {
    this.giveName(this.take(), fs.renameSync);
  }

  link() {
    this.giveName(this.anyFile(), fs.linkSync);
  }

  symlink() {
    const path = this.newPath();
    this.named(path);
    fs.symlinkSync(`to-${this.serial++}-`.repeat(this.random.pick([1, 20])), path);
  }

  makeFolder() {
    const path = this.newPath();
    this.named(path);
    fs.mkdirSync(path);
    this.own(path, FOLDER_MODES);
    this.folders.push(path);
  }

  removeFolder() {
    const folder = this.anyFolder();
    if (folder === this.folders[1]) return;
    const isOutside = (path) => !`${path}/`.startsWith(`${folder}/`);
    fs.rmSync(folder, { recursive: true });
    this.folders = this.folders.filter(isOutside);
    this.files = this.files.filter(isOutside);
  }
}
