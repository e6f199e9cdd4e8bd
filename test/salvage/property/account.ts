/** Which wrongs are faults, given what the reports say: promises 3 to 7, and 10. */
import { ROOT } from "./tree.js";

const FIRST_FILE = 11;
/** How many removed files may be listed that never were. */
const MOST_PHANTOMS = 100;

export class Account {
  /** Of one run, or of several that followed one another. */
  constructor(reports) {
    this.changes = reports.flatMap(({ changedFiles }) => changedFiles);
    const inodesOf = (files) => new Set(files.map(({ inode }) => inode));
    this.certain = inodesOf(this.changes.filter(({ certain }) => certain));
    this.incomplete = inodesOf(reports.flatMap(({ incompleteFiles = [] }) => incompleteFiles));
    this.doubted = inodesOf(this.changes.filter(({ certain }) => !certain));
    this.uncertain = inodesOf(this.changes.filter(({ certain }) => certain === false));
    this.fromJournal = inodesOf(this.changes.filter(({ source }) => source === "journal"));
    this.fromCopy = inodesOf(this.changes.filter(({ source }) => source === "copy"));
    this.damaged = inodesOf(this.changes.filter(({ source }) => source === "damaged"));
    this.paths = new Set(this.changes.filter(({ certain }) => !certain).map(({ path }) => path));
    const losses = reports.flatMap(({ lostFiles }) => lostFiles ?? []);
    this.unnamedLosses = losses.reduce((sum, lost) => sum + (lost.isComplete ? lost.withoutPath : Infinity), 0);
  }

  tellsOf = ({ inode }) => this.doubted.has(inode) || this.incomplete.has(inode);
  tellsOfOrAbove = (entry) => entry !== undefined && (this.tellsOf(entry) || this.tellsOfOrAbove(entry.parent));
  lists = (file) => this.tellsOf(file) || this.paths.has(file.path);
}

/** For each kind of wrong, the kind of fault that it is under an account, if any. The others always are. */
const FAULT_OF = {
  "wrong-bytes": (entry, account) =>
    account.certain.has(entry.inode) ? "certain-bytes" : !account.tellsOf(entry) && "silent-bytes",
  "wrong-rights": (entry, account) => account.certain.has(entry.inode) && "certain-rights",
  // A folder above may own up to a false name.
  "false-name": (entry, account) =>
    account.certain.has(entry.parent.inode) ? "certain-name" : !account.tellsOfOrAbove(entry) && "silent-name",
  // A file that is rebuilt is listed under its new number.
  "name-gone": (entry, account, tree) =>
    !account.lists(entry) &&
    ![entry.parent, tree.byMark.get(entry.marks[0])].some((each) => each && account.tellsOf(each)) &&
    "untold-name",
  gone: (entry, account) => !account.lists(entry) && "untold-loss",
};

function* faultsOfList(account, tree, truth) {
  const phantoms = account.changes.filter(
    ({ change, inode }) => change === "removed" && !truth.tree.byInode.has(inode),
  );
  if (phantoms.length > MOST_PHANTOMS)
    yield { kind: "noise-listed", detail: `${phantoms.length} removed files never were` };
  for (const inode of account.certain) {
    const entry = truth.tree.byInode.get(inode);
    if (inode !== ROOT && inode <= FIRST_FILE) continue;
    if (entry && !tree.byInode.has(inode)) yield { kind: "certain-gone", entry, detail: "is certain, and gone" };
  }
}

/** Each fault keeps the kind of its wrong as `wrong`. */
export function faultsUnder(account, wrongs, tree, truth) {
  const faults = wrongs.flatMap((wrong) => {
    const kind = FAULT_OF[wrong.kind]?.(wrong.entry, account, tree) ?? wrong.kind;
    return kind ? { ...wrong, kind, wrong: wrong.kind } : [];
  });
  const untold = new Set(faults.filter(({ kind }) => kind === "untold-loss").map(({ entry }) => entry.inode));
  const areCounted = untold.size <= account.unnamedLosses;
  return [...faults.filter(({ kind }) => kind !== "untold-loss" || !areCounted), ...faultsOfList(account, tree, truth)];
}
