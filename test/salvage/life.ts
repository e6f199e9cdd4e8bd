/** A file system that Linux has used over several mounts. Each file's owner is its number, which is in all its data too. */
import * as fs from "node:fs";
import { join } from "node:path";
import { run } from "../support/commands.js";
import { e2fsck, mke2fs } from "../support/e2fsprogs.js";
import { scratchFolder } from "../support/files.js";

export const LAYOUTS = [
  "-t ext4 -b 4096",
  "-t ext4 -b 1024",
  "-t ext4 -b 2048 -I 512 -O ^flex_bg -g 4096",
  "-t ext4 -b 1024 -O ^metadata_csum",
  "-t ext4 -b 1024 -I 128",
  "-t ext3 -b 1024",
  "-t ext3 -b 4096 -I 128",
  "-t ext4 -b 1024 -O bigalloc -C 4096",
  "-t ext4 -b 1024 -O inline_data",
  "-t ext4 -b 1024 -O encrypt",
  "-t ext4 -b 1024 -O ^has_journal",
];

const CELL = 16;
const SMALLEST_BLOCK = 1024;
const MARK = 0x6b72616d;
const SIZES = [40, 300, 3000, 4096, 9000, 20000];
const FIRST_OWNER = 1000;

/** Whose data is in the blocks of a file. */
export function ownersIn(data) {
  const [view, owners] = [new DataView(data.buffer, data.byteOffset, data.length), new Set()];
  for (let at = 0; at + CELL <= data.length; at += SMALLEST_BLOCK)
    if (view.getUint32(at, true) === MARK) owners.add(view.getUint32(at + 4, true));
  return owners;
}

class Workload {
  files = [];
  folders = ["top"];
  /** For each name, the files that have had it. */
  bearers = new Map();
  serial = FIRST_OWNER;

  constructor(root, random) {
    Object.assign(this, { root, random });
  }

  at = (path) => join(this.root, path);

  write({ path, owner }, position, length, flags) {
    const data = Buffer.alloc(length + CELL);
    const version = this.serial++;
    for (let at = 0; at < length; at += CELL)
      [MARK, owner, version, ~at >>> 0].forEach((word, index) => data.writeUInt32LE(word, at + 4 * index));
    const descriptor = fs.openSync(this.at(path), flags);
    fs.writeSync(descriptor, data, 0, length, position);
    fs.fchownSync(descriptor, owner, 0);
    if (this.random.below(40) === 0) fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
  }

  name(file, path) {
    const name = path.split("/").at(-1);
    this.bearers.set(name, [...(this.bearers.get(name) ?? []), file.owner]);
    file.path = path;
  }

  newPath() {
    const folder = this.random.below(3) === 0 ? this.folders[0] : this.random.pick(this.folders);
    return `${folder}/a-name-of-some-length-${this.serial++}`;
  }

  take = () => this.files.splice(this.random.below(this.files.length), 1)[0];

  create(path = this.newPath()) {
    const file = { owner: this.serial++ };
    this.name(file, path);
    this.write(file, 0, this.random.pick(SIZES), "w");
    this.files.push(file);
    return file;
  }

  createInPieces() {
    const file = this.create();
    for (let piece = 4; piece < 11; piece++) this.write(file, piece * 8192, 4096, "r+");
  }

  remove() {
    const { path } = this.take();
    fs.unlinkSync(this.at(path));
    return path;
  }

  replace() {
    this.create(this.remove());
  }

  overwrite() {
    this.write(this.random.pick(this.files), 0, this.random.pick(SIZES), this.random.pick(["w", "r+"]));
  }

  rename() {
    const [file, path] = [this.random.pick(this.files), this.newPath()];
    fs.renameSync(this.at(file.path), this.at(path));
    this.name(file, path);
  }

  makeFolder() {
    this.folders.push(this.newPath());
    fs.mkdirSync(this.at(this.folders.at(-1)));
  }

  removeFolder() {
    const folder = this.random.pick(this.folders);
    if (folder === "top" || this.folders.some((other) => other.startsWith(`${folder}/`))) return;
    fs.rmSync(this.at(folder), { recursive: true });
    this.folders = this.folders.filter((other) => other !== folder);
    this.files = this.files.filter(({ path }) => !path.startsWith(`${folder}/`));
  }

  work(steps, choices) {
    fs.mkdirSync(this.at("top"), { recursive: true });
    for (let step = 0; step < steps; step++) this[this.files.length < 5 ? "create" : this.random.pick(choices)]();
  }
}

const GROWTH = [...Array(12).fill("create"), "makeFolder", "makeFolder", "createInPieces"];
const CHANGES = ["create", "remove", "remove", "replace", "replace", "overwrite", "overwrite", "rename", "rename"];
const CHURN = [...CHANGES, ...CHANGES, "makeFolder", "removeFolder", "createInPieces"];

function must({ status, output }, worst = 0) {
  if (status === null || status > worst) throw new Error(output);
}

function betweenMounts(image, layout, random) {
  const tool = random.below(5);
  if (tool === 0) must(e2fsck(["-fyD", image], { env: { E2FSCK_TIME: undefined } }), 1);
  if (tool !== 1 || layout.includes("bigalloc")) return;
  must(run("resize2fs", ["-f", image, random.pick(["12M", "13M", "17M"])]));
}

/** The bytes of the image, and for each name the files that have had it. */
export function live(layout, random) {
  const [image, root] = [mke2fs(`${layout} -N 1200 -E lazy_itable_init=0`, "16M"), scratchFolder()];
  const workload = new Workload(root, random);
  const options = layout.includes("encrypt") ? "loop,test_dummy_encryption" : "loop";
  for (let mount = 0, mounts = 2 + random.below(3); mount < mounts; mount++) {
    must(e2fsck(["-fn", image]));
    must(run("mount", ["-t", "ext4", "-o", options, image, root]));
    try {
      workload.work(mount === 0 ? 300 : random.pick([5, 40, 200]), mount === 0 ? GROWTH : CHURN);
    } finally {
      must(run("umount", [root]));
    }
    betweenMounts(image, layout, random);
  }
  const bytes = fs.readFileSync(image);
  fs.rmSync(image);
  return { bytes, bearers: workload.bearers };
}
