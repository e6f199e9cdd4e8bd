/**
 * What a repair must hold to, beside the true files, a repair without salvage, and e2fsck's. The kinds of fault:
 *
 *  1. sound            unsound, failed
 *  2. only adds        lost-vs-plain, lost-vs-e2fsck, moved-vs-plain, moved-vs-e2fsck
 *  3. certain          certain-bytes, certain-rights, certain-name, certain-gone
 *  4. nothing silent   silent-bytes, silent-name
 *  5. no more rights   more-rights, more-readers
 *  6. nothing made up  others-data, made-up, from-image
 *  7. deleted          deleted-back
 *  8. -p               preen-halts, preen-loses
 *  9. what is proven   proven-not-back, zeros-worse
 * 10. the account      untold-loss, untold-name, noise-listed
 */
import { filling, rescueMap } from "./accidents.js";
import { Account, faultsUnder } from "./property/account.js";
import { CIRCUMSTANCES, exactKind, EXCUSES } from "./property/excuses.js";
import { harmOf } from "./property/harm.js";
import { copyFor, e2fsckOn, loadFor, workFile } from "./property/images.js";
import { LOST_AND_FOUND, Tree } from "./property/tree.js";
import { rightsOf, wrongsOf } from "./property/wrongs.js";

const ERRORS_LEFT = 4;
const CLEAN = 1;
const RESIZE_INODE = 7;
const JOURNAL_INODE = 8;
const CUTS = ["blocksOfSoundFile", "extentTooLong"];
const hasEnded = (exitCode) => exitCode < ERRORS_LEFT;

class Hearing {
  faults = [];

  constructor(check, truth, damaged, accident, { hasMap }) {
    Object.assign(this, { check, truth, damaged, accident, hasMap, harm: harmOf(truth, accident) });
    this.unreadable = hasMap ? workFile("rescue.map", Buffer.from(rescueMap(accident, damaged.length))) : undefined;
    this.trueFiles = truth.tree.entries.filter(({ hasData }) => hasData);
  }

  /** The tree is missing if the repair gave up, or left what cannot be listed. */
  outcome(bytes, exitCode) {
    let tree;
    try {
      if (hasEnded(exitCode)) tree = new Tree(bytes, this.truth.layout);
    } catch (error) {
      return { bytes, exitCode, error, wrongs: [] };
    }
    return { bytes, exitCode, tree, wrongs: tree ? wrongsOf(tree, this.truth) : [] };
  }

  /** The outcome's bytes are good until the next repair. */
  async repair(mode, { salvage = true, from = this.damaged, ...more } = {}) {
    const bytes = copyFor("repair", from);
    const report = await this.check(bytes, {
      mode,
      salvage,
      force: true,
      threads: 1,
      unreadable: this.unreadable,
      ...more,
    });
    return { ...this.outcome(bytes, report.exitCode), report };
  }

  repairByE2fsck() {
    const { status, path } = e2fsckOn(this.damaged, ["-fy"]);
    return this.outcome(loadFor("repair", path), status);
  }

  add(run, kind, detail, entry = undefined) {
    this.faults.push({ run, kind, detail, entry });
  }

  requireSound(run, { bytes, exitCode, report, error }) {
    if (!hasEnded(exitCode)) return this.add(run, "failed", `exit code ${exitCode}: ${report.failure}`);
    const { status, output } = e2fsckOn(bytes, ["-fn"]);
    if (status !== 0) this.add(run, "unsound", output.replace(/^(Pass|e2fsck) \d.*\n/gm, "").slice(0, 300));
    else if (error) throw error;
  }

  requireAsMuch(run, { tree }, other, lost, moved) {
    if (!tree || !other.tree) return;
    for (const file of this.trueFiles) {
      if (other.tree.holds(file) && !tree.holds(file)) this.add(run, lost, "its bytes are not kept", file);
      else if (moved && other.tree.holdsInPlace(file) && !tree.holdsInPlace(file))
        this.add(run, moved, "is not at its path", file);
    }
  }

  requireOnlyAdds(run, outcome) {
    this.requireAsMuch(run, outcome, this.plain, "lost-vs-plain", "moved-vs-plain");
    const { length } = this.faults;
    this.requireAsMuch(run, outcome, this.e2fsck, "lost-vs-e2fsck", "moved-vs-e2fsck");
    // A lost root takes the name of lost+found too. What lay there moves down with it, if the folder itself is restored.
    const isStillFound = ({ path, inode, parent }) =>
      path === `${LOST_AND_FOUND}/#${inode}` &&
      outcome.tree.byPath.get(`${LOST_AND_FOUND}/#${parent.inode}/#${inode}`)?.inode === inode;
    for (const fault of this.faults)
      if (fault.kind.startsWith("moved-") && fault.run === run && isStillFound(fault.entry))
        fault.excuse = "found-before";
    // e2fsck follows a garbled extent across sound files, and may come upon the directory's own blocks among theirs.
    const cut = this.plain.report.findings.filter(({ name }) => CUTS.includes(name));
    const isCut = (entry) => entry && (cut.some(({ inode }) => inode === entry.inode) || isCut(entry.parent));
    for (const fault of this.faults.slice(length))
      if (fault.kind === "moved-vs-e2fsck" && isCut(fault.entry.parent)) fault.excuse = "garbled-extent";
  }

  requireHonest(run, { tree, wrongs }, reports) {
    if (!tree) return;
    const scene = { ...this, account: new Account(reports) };
    for (const fault of faultsUnder(scene.account, wrongs, tree, this.truth)) {
      const firstOf = (table) => fault.entry && Object.keys(table).find((name) => table[name](fault, scene));
      const excuse = firstOf(EXCUSES);
      const kind = [exactKind(fault, scene), !excuse && firstOf(CIRCUMSTANCES)].filter(Boolean).join("+");
      this.faults.push({ ...fault, run, kind, excuse });
    }
  }

  /** A file that is rebuilt has another size, so its marks are looked for as well as its exact bytes. */
  requireSameData(run, outcome, other, kind) {
    if (!outcome.tree || !other.tree) return;
    this.requireAsMuch(run, outcome, other, kind);
    const isMissed = (mark) => other.tree.byMark.has(mark) && !outcome.tree.byMark.has(mark);
    for (const file of this.trueFiles)
      if (!other.tree.holds(file) && file.marks.some(isMissed)) this.add(run, kind, "its data is not kept", file);
  }

  /** A preen may halt over what is no user's file: the file system's own inodes, or a checksum that is all that is wrong. */
  mayHalt({ report }) {
    const { name, inode } = report.findings.at(-1) ?? {};
    const isOwn = name === "resizeInodeDamaged" || inode === RESIZE_INODE || inode === JOURNAL_INODE;
    return (isOwn || name === "extentChecksumWrong") && !hasEnded(e2fsckOn(this.damaged, ["-fp"]).status);
  }

  requireAllBack(run, { tree, exitCode }, withRights = true) {
    if (!tree) return this.add(run, "proven-not-back", `exit code ${exitCode}`);
    for (const file of this.truth.tree.entries.filter(({ isAstray }) => !isAstray))
      if (!tree.holdsInPlace(file) || (withRights && rightsOf(tree.byPath.get(file.path)) !== rightsOf(file)))
        this.add(run, "proven-not-back", "is not as it was", file);
  }

  async requireGoesOn({ report }) {
    if (!hasEnded(e2fsckOn(this.damaged, ["-fp"]).status)) return;
    const { exitCode } = await this.repair("preen", { salvage: false });
    if (hasEnded(exitCode)) this.add("-p", "preen-halts", `at ${report.findings.at(-1)?.name}`);
  }

  async hearPreen(alone) {
    const preen = await this.repair("preen");
    if (this.harm.isProvable && (preen.tree || !this.mayHalt(preen))) this.requireAllBack("-p", preen);
    this.requireHonest("-p", preen, [preen.report]);
    const both = await this.repair("yes", { from: preen.bytes });
    this.requireSound("-p -y", both);
    this.requireSameData("-p -y", both, alone, "preen-loses");
    if (both.report.modified) this.requireHonest("-p -y", both, [preen.report, both.report]);
    if (!hasEnded(preen.exitCode)) await this.requireGoesOn(preen);
  }

  async hearNoise(withZeros) {
    const [{ position, length }] = this.accident.wounds;
    const from = copyFor("repair", this.damaged);
    from.set(filling("noise", length, 0), position);
    this.requireSameData("-y", withZeros, await this.repair("yes", { from }), "zeros-worse");
  }

  /** The files whose inode, map and data the mistake has spared. */
  get sparedFiles() {
    const { truth, harm } = this;
    const blocksOf = (file) => [truth.tableBlockOf(file.inode), ...file.treeBlocks, ...truth.blocksOf(file)];
    return this.trueFiles.filter((file) => !blocksOf(file).some((block) => harm.blocks.has(block)));
  }

  /** A directory whose inode and first block are both spared is enough to find the file system by. */
  get isFindable() {
    const { truth, harm } = this;
    const isSpared = (block) => block !== undefined && !harm.blocks.has(block);
    const tells = (file) =>
      [truth.tableBlockOf(file.inode), truth.blocksOf(file)[0], ...file.treeBlocks].every(isSpared);
    return truth.files.some((file) => file.isDirectory && tells(file));
  }

  async hearMistake() {
    // No other repair brings anything back, so none can excuse a fault.
    this.plain = this.e2fsck = { wrongs: [], report: { findings: [] } };
    const ours = await this.repair("yes", { unformat: true });
    const isRefused = /^no older/.test(ours.report.failure);
    if (isRefused && !ours.bytes.equals(this.damaged)) this.add("--unformat", "failed", "it wrote, and then refused");
    if (isRefused && !this.isFindable) return {};
    this.requireSound("--unformat", ours);
    this.requireHonest("--unformat", ours, [ours.report]);
    // The new file system counts as having written whole blocks and clusters, even where their bytes have not changed.
    const missed = this.sparedFiles.filter((file) => ours.tree && !ours.tree.holds(file));
    return { spared: this.sparedFiles.length, missed: ours.tree ? missed.length : this.sparedFiles.length };
  }

  /** With a copy from just before, damage that shows and spares the data leaves no file out of place. */
  async hearWithCopy({ bytes, isCurrent }) {
    const ours = await this.repair("yes", { olderCopy: workFile("older.img", bytes) });
    this.requireSound("--older-copy", ours);
    this.requireOnlyAdds("--older-copy", ours);
    this.requireHonest("--older-copy", ours, [ours.report]);
    const { harm, truth } = this;
    // Nothing shows that the copy has the last rights if it is not marked clean, or the superblock and the journal are lost.
    const isDated = !harm.hitsSuperblock || (truth.layout.hasJournal && !harm.hitsJournal);
    if (isCurrent && !truth.pending && harm.showsAndSparesData)
      this.requireAllBack("--older-copy", ours, isDated && (truth.fs.superblock.state & CLEAN) !== 0);
    return {};
  }

  async hear({ withPreen }, copy) {
    if (this.accident.isMistake) return this.hearMistake();
    this.plain = await this.repair("yes", { salvage: false });
    this.e2fsck = this.repairByE2fsck();
    if (copy) return this.hearWithCopy(copy);
    const ours = await this.repair("yes");
    this.requireSound("-y", ours);
    this.requireOnlyAdds("-y", ours);
    if (this.harm.isProvable) this.requireAllBack("-y", ours);
    this.requireHonest("-y", ours, [ours.report]);
    if (withPreen || this.harm.isProvable) await this.hearPreen(ours);
    if (this.accident.name === "start" && this.accident.fill === "zeros") await this.hearNoise(ours);
    const astray = ({ tree }) => this.trueFiles.filter((file) => !tree?.holdsInPlace(file)).length;
    return { astrayWith: astray(ours), astrayWithout: astray(this.plain), astrayE2fsck: astray(this.e2fsck) };
  }
}

function describe({ kind, run, entry, detail }) {
  return `${kind} (${run}): ${entry ? `${JSON.stringify(entry.path || "/")} <${entry.inode}> ` : ""}${detail}`;
}

/** `run` says whether there is a map, and whether `-p` is tried too. The result is plain data. */
export async function judge(check, truth, damaged, accident, run, copy = undefined) {
  const hearing = new Hearing(check, truth, damaged, accident, run);
  const figures = await hearing.hear(run, copy);
  const faults = hearing.faults.filter(({ excuse }) => !excuse);
  return {
    kinds: [...new Set(faults.map(({ kind }) => kind))],
    excuses: [...new Set(hearing.faults.flatMap(({ excuse }) => excuse ?? []))],
    faults: faults.map(describe),
    isProvable: !copy && hearing.harm.isProvable,
    [accident.isMistake || copy ? "otherFiles" : "files"]: hearing.trueFiles.length,
    ...figures,
  };
}
