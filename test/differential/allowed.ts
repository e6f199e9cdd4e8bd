/** The differences from e2fsck that are meant. README.md lists each by its name, with the reason. */
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { readAttributes } from "../../src/fs/read/attributes.js";
import { readInlineTail } from "../../src/fs/read/inline-data.js";
import { enabledQuotaTypes, readQuota } from "../../src/fs/write/quota.js";
import { stateOfResizeInode } from "../../src/fs/layout/resize-inode.js";
import { visitBlocks } from "../../src/fs/mapping/visit-blocks.js";
import { listFiles } from "../support/listing.js";
import { openImage } from "./damage.js";

/** Raised by e2fsck 1.47.4, and unknown to the 1.47.0 that most machines have. */
const NEWER_PROBLEMS = ["valueFeatureMissing", "valueFlagOnNonRegular", "valueFlagOnListedFile"];
const IN_FUTURE = ["mountedInFuture", "writtenInFuture"];
const LARGE_DIRECTORY = 2 ** 31;
const FREE_BLOCK_COUNTS = ["wrongGroupFreeBlocks", "wrongFreeBlocks"];

const isQuestion = ({ check }) => check === "unasked" || check === "extra";
const isVerdictOrQuestion = (difference) => difference.check === "exit" || isQuestion(difference);
const raised = ({ names }, ...wanted) => wanted.some((name) => names.includes(name));
const usesJournalBackup = ({ notices }) => notices.some((text) => text.includes("copy of its block map"));
const usesBackup = (ours) => raised(ours, "openFailed", "descriptorsImplausible");
const asksAlone = (question, { theirs, ours }) => theirs.questions?.has(question) && !ours.questions?.has(question);

/** Whether we found damage of a kind that e2fsck lets pass. docs/compatibility.md lists each. */
function seesMore(ours, bytes) {
  if (usesJournalBackup(ours) || usesBackup(ours) || raised(ours, "journalSuperblockDamaged")) return true;
  if (raised(ours, "extentTreeTooDeep")) return true;
  if (raised(ours, "resizeInodeDamaged") && stateOfResizeInode(openImage(bytes)) === "straying") return true;
  if (!ours.usage) return false;
  const fs = openImage(bytes);
  if (fs.geometry.blocksPerCluster > 1 && raised(ours, "fileShares") && !raised(ours, "sharedWithFile")) return true;
  return enabledQuotaTypes(fs).some((type) => !readQuota(fs, type).isSound);
}

/** The inode that e2fsck truncated as an orphan and then found fault with, where we found none. */
function spoiledOrphan(run) {
  const inode = /Truncating orphaned inode (\d+)/.exec(run.theirs.output)?.[1];
  const faults = ["wrongBlockCount", "wrongSize", "extentPastParent"];
  const isSpoiled = (name) => asksAlone(`${name} yes ${inode}`, run.runs["-fy"] ?? run);
  return inode && faults.some(isSpoiled) ? Number(inode) : undefined;
}

/** The value inode that e2fsck left behind when it freed an orphan. */
function leakedValueInode({ runs, sample }) {
  if (!runs["-fy"] || !raised(runs["-fy"].ours, "orphanReleased")) return undefined;
  const unattached = [...runs["-fy"].theirs.output.matchAll(/Unattached inode (\d+)/g)].map(([, inode]) => inode);
  const fs = openImage(sample.original);
  return unattached
    .map(Number)
    .find((inode) => fs.geometry.holdsInode(inode) && fs.readInode(inode).has(InodeFlag.attributeValue));
}

const followsFrom = (inode, difference) =>
  inode !== undefined && (isVerdictOrQuestion(difference) || difference.file?.inode === inode);

function keepsMorePaths({ theirs, ours, sample }) {
  if (theirs.after.exit !== 0 || ours.after.exit !== 0) return false;
  const [judged, kept] = [theirs, ours].map(({ bytes }) => new Set(listFiles(bytes).map(({ path }) => path)));
  return listFiles(sample.original).some(({ path }) => kept.has(path) && !judged.has(path));
}

/** Whether the inline file that e2fsck objects to has all its data, as Linux would read it. */
function hasEmptyValueOutside({ bytes, after }) {
  const fs = openImage(bytes);
  const inode = fs.readInode(Number(/Inode (\d+) has INLINE_DATA_FL/.exec(after.output)[1]));
  return readInlineTail(fs, inode) !== undefined && readAttributes(fs, inode).some(({ name }) => name.length === 0);
}

function pointsIntoOrphan({ damaged }, number) {
  const fs = openImage(damaged);
  const blocksOf = (inode) => {
    const blocks = [];
    visitBlocks(fs, fs.readInode(inode), ({ start, count }) =>
      blocks.push(...Array.from({ length: count }, (_, at) => start + at)),
    );
    return blocks;
  };
  const own = new Set(blocksOf(number));
  for (
    let orphan = fs.superblock.firstOrphan, left = 9;
    fs.geometry.holdsInode(orphan) && left-- > 0;
    orphan = fs.readInode(orphan).deleteTime
  )
    if (orphan !== number && blocksOf(orphan).some((block) => own.has(block))) return true;
  return false;
}

export const ALLOWED = {
  "file-intact": ({ check, subject, file, isOursIntact, isOursInPlace }) =>
    check === "files" &&
    subject !== "lost" &&
    (isOursIntact || (isOursInPlace && file.path.startsWith("/lost+found/"))),
  "mode-unproven": ({ check, subject, file, isOursStricter }, { ours }) =>
    (check === "extra" && subject === "modeUnproven") ||
    (check === "files" && isOursStricter && ours.questions.has(`modeUnproven yes ${file.inode}`)),
  "metadata-copy": ({ check, subject, file }, { ours }) =>
    check === "files" &&
    subject === "changed" &&
    ours.findings.some(({ inode, message }) => inode === file.inode && / with \d+ other/.test(message)) &&
    raised(ours, "sharedWithMetadata"),
  "read-only-write": (difference, { theirs }) =>
    difference.mode === "-fn" &&
    isVerdictOrQuestion(difference) &&
    /Error writing block.*Bad file descriptor/.test(theirs.output),
  "replay-incomplete": ({ check }, { theirs, ours }) =>
    check === "exit" &&
    theirs.exit === 0 &&
    ours.exit === 1 &&
    ours.notices.some((text) => text.includes("was not replayed")),
  "no-guess": (difference, { theirs, ours }) =>
    isVerdictOrQuestion(difference) &&
    raised(ours, "descriptorsImplausible", "superblockUnusable") &&
    /despite errors/.test(theirs.output),
  "backup-found": (difference, { theirs, ours }) =>
    isVerdictOrQuestion(difference) && theirs.exit === 8 && raised(ours, "openFailed") && ours.usage !== undefined,
  "newer-check": ({ check, subject }, { theirs, ours }) =>
    check === "exit"
      ? theirs.exit === 0 && raised(ours, ...NEWER_PROBLEMS)
      : check === "unasked"
        ? ours.exit === 4 && theirs.exit < 4 && NEWER_PROBLEMS.includes(ours.names.at(-1))
        : (check === "extra" || check === "halts") && NEWER_PROBLEMS.includes(subject),
  "repair-counts": ({ check }, { theirs, ours }) =>
    check === "exit" &&
    theirs.exit === 0 &&
    ours.exit === 1 &&
    (raised(ours, "journalStrayFields") ||
      [...ours.questions].some((question) => question.includes(" yes") && theirs.questions?.has(question))),
  "reads-on": ({ check, mode }, { theirs, ours }) =>
    mode === "-fn" &&
    (check === "exit" || check === "extra") &&
    theirs.exit === 12 &&
    ours.exit === 4 &&
    /checksum does not match inode while|while scanning inodes.*checksum|Error reading extended attribute block/.test(
      theirs.output,
    ),
  "unknown-feature": (difference, { theirs, ours }) =>
    isVerdictOrQuestion(difference) &&
    theirs.exit >= 4 &&
    ours.exit === 8 &&
    /unsupported (features|name encoding)/.test(ours.failure),
  "journal-kept": (difference, { theirs, ours, runs }) =>
    isVerdictOrQuestion(difference) &&
    asksAlone("journalUnusable yes", runs["-fy"] ?? { theirs, ours }) &&
    usesJournalBackup(ours),
  "resize-remade": (difference, { runs }) =>
    isVerdictOrQuestion(difference) &&
    runs["-fy"]?.ours.questions.has("resizeInodeDamaged yes") &&
    asksAlone("blockOutside yes 7", runs["-fy"]),
  "late-times": ({ check, subject }, { ours, sample }) =>
    (check === "exit" ? raised(ours, ...IN_FUTURE) : check === "extra" && IN_FUTURE.includes(subject)) &&
    ["mountTime", "writeTime"].some((name) => openImage(sample.damaged).superblock.time(name) >= 2 ** 32),
  "newer-orphans": (difference, { theirs }) =>
    isVerdictOrQuestion(difference) &&
    [...(theirs.questions ?? [])].some((each) => each.startsWith("orphansPresentButNone")),
  "sound-directory": ({ check, mode, subject, questions }, { ours }) =>
    check === "unasked" &&
    mode === "-fn" &&
    /^(leaf|indexRoot)ChecksumWrong$/.test(subject) &&
    questions.every((question) => ours.questions.has(question.replace(subject, "inodeChecksumWrong"))),
  "resize-counts": ({ check, subject }, { ours }) =>
    check === "unasked" && FREE_BLOCK_COUNTS.includes(subject) && ours.questions.has("resizeInodeDamaged yes"),
  "orphan-truncated": (difference, run) => followsFrom(spoiledOrphan(run), difference),
  "orphan-value": (difference, run) => followsFrom(leakedValueInode(run), difference),
  "orphan-unreadable": ({ check }, { theirs }) =>
    (check === "exit" || check === "extra") &&
    /while reading inode \d+ in release_orphan_inode/.test(theirs.output) &&
    theirs.exit >= 8,
  "inline-hash": ({ check }, { theirs, ours }) =>
    (check === "exit" || check === "extra") &&
    theirs.exit >= 8 &&
    theirs.questions?.size === 0 &&
    raised(ours, "attributeHashWrong") &&
    ours.usage.features.includes("inline_data"),
  "inline-start": ({ check, file }, { ours }) =>
    check === "files" && file.size === 0 && ours.questions.has(`inlineAttributeMissing yes ${file.inode}`),
  "no-large-directory": ({ check, subject }, { sample }) =>
    check === "unasked" && subject === "largeDirectoryFeatureMissing" && sample.damaged.length < LARGE_DIRECTORY,
  "revision-kept": (difference, { ours, sample }) =>
    (isVerdictOrQuestion(difference) || difference.file?.path.startsWith("/lost+found/")) &&
    raised(ours, "featuresInRevisionZero") &&
    openImage(sample.original).readInode(2).recordSize > 128,
  "tree-kept": ({ check, subject, file, detail }) =>
    check === "files" &&
    subject === "moved" &&
    file.path.startsWith("/lost+found/") &&
    /ours "\/lost\+found\/#\d+\//.test(detail),
  "empty-value": ({ check, subject }, { ours }) =>
    check === "unclean" && subject === "inlineAttributeMissing" && hasEmptyValueOutside(ours),
  "stale-block": ({ check, subject, file }, { ours, sample }) =>
    check === "files" &&
    subject === "changed" &&
    raised(ours, "orphanReleased") &&
    pointsIntoOrphan(sample, file.inode),
  "depth-kept": ({ check, subject }, { ours }) =>
    check === "unasked" && subject === "extentTreeCouldBeShorter" && raised(ours, "extentTreeTooDeep"),
  "journal-first": ({ check, mode }, { theirs, ours }) =>
    check === "halts" && mode === "-p" && theirs.exit === 0 && raised(ours, "journalSuperblockDamaged"),
  "bitmap-doubted": (difference, { ours }) =>
    (isVerdictOrQuestion(difference) || (difference.check === "halts" && difference.mode === "-p")) &&
    ours.notices.some((text) => text.startsWith("A bitmap that had to be changed")),
  "path-saved": (difference, run) => difference.mode === "-fy" && isQuestion(difference) && keepsMorePaths(run),
  stricter: (difference, { theirs, ours, sample }) =>
    ((difference.check === "exit" || difference.check === "extra") &&
      theirs.exit === 0 &&
      seesMore(ours, sample.damaged)) ||
    (difference.mode === "-fn" &&
      isVerdictOrQuestion(difference) &&
      asksAlone("journalSuperblockDamaged no", { theirs: ours, ours: theirs })),
};

const hasAsked = ({ questions }) => questions?.size > 0;
const shareQuestion = ({ theirs, ours }) => [...ours.questions].some((question) => theirs.questions?.has(question));

/** These go by the outcome, not by the damage. They could hide a regression, so pinned.ts names CI's images for each. */
export const BY_OUTCOME = {
  "after-a-no": (difference, run) =>
    difference.mode === "-fn" &&
    isQuestion(difference) &&
    run.ours.exit >= 4 &&
    run.theirs.exit >= 4 &&
    shareQuestion(run),
  "same-end": (difference, { theirs, ours }) =>
    isQuestion(difference) &&
    (ours.exit === theirs.exit || (ours.after?.exit === 0 && theirs.after?.exit > 0)) &&
    (ours.exit > 0 || (hasAsked(ours) && hasAsked(theirs))),
  finishes: (difference, { theirs, ours }) =>
    difference.mode === "-fn" && isVerdictOrQuestion(difference) && theirs.exit > 8 && ours.exit === 4,
  boots: (difference, { theirs, ours, runs }) =>
    /p$/.test(difference.mode) &&
    isVerdictOrQuestion(difference) &&
    theirs.exit >= 4 &&
    ours.exit < 4 &&
    [ours, runs["-fp"]?.ours].some((run) => run?.after?.exit === 0),
  "both-stop": (difference, { theirs, ours }) =>
    difference.mode !== "-fy" &&
    isVerdictOrQuestion(difference) &&
    theirs.exit >= 4 &&
    ours.exit >= 4 &&
    Math.max(theirs.exit, ours.exit) >= 8,
  "not-due": (difference, { theirs, ours }) =>
    difference.mode === "-p" &&
    isVerdictOrQuestion(difference) &&
    ours.exit === 0 &&
    /process_orphan_block/.test(theirs.output),
};

/** The name of the rule that allows a difference, if one does. */
export function ruleFor(difference, runs, sample) {
  const run = { ...runs[difference.mode], runs, sample };
  return Object.entries({ ...ALLOWED, ...BY_OUTCOME }).find(([, allows]) => allows(difference, run))?.[0];
}
