/**
 * What a rescue must hold to after a lost partition table or `rm -rf`. The kinds of fault:
 *
 *  1. only reads       written, failed
 *  2. files in use     live-missing, live-bytes, live-rights, live-doubted, less-than-bare
 *  3. nothing else     deleted-back, made-up
 *  4. certain          certain-name, certain-bytes, certain-old, certain-in-use
 *  5. no more rights   more-rights
 *  6. what is logged   logged-not-back, logged-not-named
 */
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { rescue } from "../../../src/library/rescue.js";
import { scratchFolder } from "../../support/files.js";
import { loadFor, workFile } from "../property/images.js";
import { LOST_AND_FOUND } from "../property/tree.js";
import { hasSameBytes, hostFile } from "./host-file.js";

const SET_ID = 0o6000;
const PERMISSIONS = 0o7777;
const OF_GROUP_AND_OTHERS = 0o77;
const INODE_LINKS = 0x1a;

const rightsOf = ({ mode, user, group }) => `${mode.toString(8)} ${user}:${group}`;
const isRootsAlone = ({ mode, user }) => user === 0 && (mode & (SET_ID | OF_GROUP_AND_OTHERS)) === 0;
const isWithin = (copy, file) =>
  copy.user === file.user && copy.group === file.group && (copy.mode & PERMISSIONS & ~file.mode) === 0;

class RescueHearing {
  faults = [];
  excuses = new Set();

  constructor(truth, accident) {
    Object.assign(this, { truth, accident });
  }

  add(run, kind, path, detail) {
    this.faults.push({ kind, text: `${kind} (${run}): ${JSON.stringify(path || "/")} ${detail}` });
  }

  /** For each subfolder of a rescue, its copies by path. One that is only listed has no `content`. */
  async partsOf(run, disk, options = {}) {
    const image = workFile("rescue.img", disk);
    const folder = scratchFolder();
    const report = await rescue(image, folder, options);
    if (!loadFor("repair", image).equals(disk)) this.add(run, "written", "", "the disk has changed");
    if (report.failure) this.add(run, "failed", "", report.failure);
    const parts = new Map();
    for (const line of report.listFile ? readFileSync(report.listFile, "utf8").split("\n") : []) {
      if (line === "" || line.startsWith("#")) continue;
      const [grade, listed, notes = ""] = line.split("\t");
      const [, top, path] = /^([^/]+)(.*?)\/?$/.exec(listed);
      const isCopied = !["lost", "failed", "skipped"].includes(grade) && existsSync(join(folder, top));
      const copy = isCopied ? hostFile(join(folder, top + path), this.truth.blockSize) : {};
      if (!parts.has(top)) parts.set(top, new Map());
      // A lost file may be listed under the path of a later one.
      if (!parts.get(top).has(path) || isCopied) parts.get(top).set(path, { ...copy, path, grade, notes });
    }
    rmSync(folder, { recursive: true });
    return parts;
  }

  /** Without the key, encrypted files cannot be copied, and their names are not the true ones. */
  requireLive(run, copies = new Map()) {
    const { tree, layout } = this.truth;
    if (layout.isEncrypted) {
      for (const { path, grade, isDirectory } of copies.values())
        if (grade === "certain" && !isDirectory) this.add(run, "certain-bytes", path, "is encrypted");
      return;
    }
    for (const file of tree.entries) {
      const copy = copies.get(file.path);
      if (copy?.content === undefined) this.add(run, "live-missing", file.path, copy?.notes ?? "");
      else if (!hasSameBytes(copy, file)) this.add(run, "live-bytes", file.path, `${copy.grade} ${copy.notes}`);
      else if (copy.grade !== "certain" && !file.isAstray && !this.isPastPartition(file))
        this.add(run, "live-doubted", file.path, copy.notes);
      else if (rightsOf(copy) !== rightsOf(file) && (copy.grade === "certain" || !isWithin(copy, file)))
        this.add(run, "live-rights", file.path, `has ${rightsOf(copy)} for ${rightsOf(file)}`);
    }
    for (const { path } of copies.values()) if (!tree.byPath.has(path)) this.add(run, "deleted-back", path, "");
  }

  /** Whether the new table ends its partition before a file's end. Another volume may have been there meanwhile. */
  isPastPartition(file) {
    const { truth, accident } = this;
    const isPast = file && truth.blocksOf(file).some((block) => (block + 1) * truth.blockSize > accident.partitionSize);
    if (isPast) this.excuses.add("past-the-partition");
    return isPast;
  }

  /** An image that was deleted looks just like a file system that was there before this one. */
  isDeletedImage(run, name) {
    const { truth, accident } = this;
    const offset = Number(/^offset-(\d+)/.exec(name)?.[1]) - (run === "disk" ? accident.offset : 0);
    const isFree = offset > 0 && offset < truth.sound.length && !truth.owners.has(Math.floor(offset / truth.blockSize));
    if (isFree) this.excuses.add("deleted-image");
    return isFree;
  }

  /** The only subfolder that there is to be. */
  soleOf(run, parts) {
    const [first, ...others] = [...parts]
      .filter(([name]) => !this.isDeletedImage(run, name))
      .sort(([, one], [, other]) => other.size - one.size);
    for (const [name, { size }] of others) this.add(run, "made-up", name, `has ${size} names, beside ${first[0]}`);
    return first?.[1];
  }

  async hearLostTable(disk) {
    const bare = this.soleOf("bare", await this.partsOf("bare", this.truth.sound));
    const found = this.soleOf("disk", await this.partsOf("disk", disk));
    this.requireLive("bare", bare);
    this.requireLive("disk", found);
    for (const { path, grade } of bare?.values() ?? [])
      if (found?.get(path)?.grade !== grade && !this.isPastPartition(this.truth.tree.byPath.get(path)))
        this.add("disk", "less-than-bare", path, `is not ${grade}`);
  }

  /** A certain file may lack what was written to it just before it went, unless that was synced. */
  requireHonest(copy) {
    const { path, grade, content, isDirectory } = copy;
    const { tree, diary } = this.truth;
    const states = diary[path] ?? [];
    const isCertain = grade === "certain";
    const add = (kind, detail) => this.add("--deleted", kind, path, detail);
    if (content === undefined || (isDirectory && isRootsAlone(copy))) return;
    const isAstray = path.startsWith(`${LOST_AND_FOUND}/`) || /\/#\d|~\d/.test(path);
    // What lies in a nameless folder keeps its name, and that is all that it claims.
    const name = path.slice(path.lastIndexOf("/"));
    const namesakes = Object.keys(diary).filter((each) => !isCertain || each.endsWith(name));
    const possible = isAstray || !isCertain ? namesakes.flatMap((each) => diary[each]) : states;
    const same = possible.filter((state) => hasSameBytes(state, copy));
    const isOfLostAndFound = (file) => tree.byPath.has(path) || path.includes("#") || hasSameBytes(file, copy);
    if (isCertain && possible.length === 0 && !tree.entries.some(isOfLostAndFound))
      return add("certain-name", "no file had this name");
    if (isCertain && same.length === 0) return add("certain-bytes", `it never held ${content}`);
    if (isCertain && tree.byPath.has(path) && !isDirectory) add("certain-in-use", "a later file has this path");
    // Its rights are those of the very end, and a rename in its last commit leaves no trace.
    const renamed = Object.values(diary)
      .flat()
      .filter((state) => !isDirectory && state.content === content);
    if (same.length > 0 && ![...possible, ...renamed].some((state) => isWithin(copy, state)))
      add("more-rights", `it never had ${rightsOf(copy)}`);
    if (!isCertain || isAstray || (hasSameBytes(copy, states.at(-1)) && rightsOf(copy) === rightsOf(states.at(-1))))
      return;
    if (path in this.accident.removed && this.accident.isSynced) add("certain-old", "is not as it last was");
    else this.excuses.add("unlogged-last-write");
  }

  /** Whether the newest unbroken run of transactions has the inode in use, with nothing written past the journal since. */
  isLogged(inode) {
    const { log, fs, blockSize, trustedFrom } = this.truth;
    const position = fs.positionOfInode(inode);
    const versions = (this.history ??= log.history())
      .flatMap(({ sequence, copies }) => (sequence >= trustedFrom ? copies : []))
      .filter(([block]) => block === Math.floor(position / blockSize))
      .map(([, index]) => log.at(index).readUInt16LE((position % blockSize) + INODE_LINKS));
    return versions.some((links) => links > 0);
  }

  /** With nothing written since, a logged file has its bytes. If its entry was logged too, it has its path. */
  requireLogged(copies) {
    const { layout, diary, tree } = this.truth;
    const { removed, isSynced, isStirred, stepsAfter } = this.accident;
    if (!layout.hasJournal || layout.isEncrypted || !isSynced || stepsAfter > 0) return 0;
    const logged = Object.keys(removed).filter((path) => {
      const file = diary[path]?.at(-1);
      const isLinked = tree.byInode.has(removed[path]);
      return file && !file.isDirectory && !isLinked && !file.content.startsWith("0:") && this.isLogged(removed[path]);
    });
    for (const path of logged) {
      const isIt = (copy) => copy?.content === diary[path].at(-1).content;
      if (![...copies.values()].some(isIt)) this.add("--deleted", "logged-not-back", path, `<${removed[path]}>`);
      else if (isStirred && !isIt(copies.get(path)))
        this.add("--deleted", "logged-not-named", path, `<${removed[path]}>`);
    }
    return logged.length;
  }

  async hearRemoval(disk) {
    this.requireLive("plain", this.soleOf("plain", await this.partsOf("plain", disk)));
    const parts = await this.partsOf("--deleted", disk, { deleted: true });
    const deleted = parts.get("files-deleted") ?? new Map();
    parts.delete("files-deleted");
    this.requireLive("--deleted", this.soleOf("--deleted", parts));
    for (const copy of deleted.values()) this.requireHonest(copy);
    const certain = [...deleted.values()].filter(({ grade, isDirectory }) => grade === "certain" && !isDirectory);
    return { deletedLogged: this.requireLogged(deleted), deletedCertain: certain.length };
  }
}

/** The result is plain data, as that of `judge` is. */
export async function judgeRescue(truth, disk, accident) {
  const hearing = new RescueHearing(truth, accident);
  const figures = await (accident.removed ? hearing.hearRemoval(disk) : hearing.hearLostTable(disk));
  return {
    kinds: [...new Set(hearing.faults.map(({ kind }) => kind))],
    excuses: [...hearing.excuses],
    faults: hearing.faults.map(({ text }) => text),
    otherFiles: truth.tree.entries.length,
    ...figures,
  };
}
