/** What no checker could know. A fault that one of these covers is tallied, but does not fail. */
import { recordsIn } from "../../../src/salvage/entries.js";
import { INNER_NAME } from "./contents.js";
import { linkOf } from "./tree.js";
import { rightsOf } from "./wrongs.js";

const OF_BYTES = ["silent-bytes", "certain-bytes"];
const OF_NAMES = ["false-name", "name-gone"];
const OF_RIGHTS = ["more-rights", "more-readers"];
const OF_INVENTION = ["made-up", "deleted-back", "false-name", "wrong-bytes", "others-data"];
const EXTENT_SIZE = 12;
const SYMLINK = 0o12;

/** By their offsets in a directory block. */
function namesOf(inode, block) {
  const names = new Map();
  for (const record of recordsIn(block, block.length))
    if (record.inode === inode) names.set(record.offset, Buffer.from(record.name).toString("latin1"));
  return names;
}

const hasSame = ({ wrongs }, { wrong, entry }) =>
  wrongs.some((each) => each.kind === wrong && each.entry.inode === entry.inode);

/** In lost+found, wrong rights do not count as more rights. */
const hasSameRights = (outcome, { wrong, entry }) =>
  wrong === "more-rights" && hasSame(outcome, { wrong: "wrong-rights", entry });

/** A repair that gives up does no better, nor one that loses the inode above a garbled block and so never reads it. */
function isNoBetter(outcome, fault, { garbled }) {
  const above = OF_NAMES.includes(fault.wrong) ? fault.entry.parent : fault.entry;
  const hasLost = garbled.has(above.inode) && hasSame(outcome, { wrong: "gone", entry: above });
  return !outcome.tree || hasLost || hasSame(outcome, fault) || hasSameRights(outcome, fault);
}

/** Where our plain repair is misled, e2fsck does no better by deleting the file. */
function isCommon(fault, { plain, e2fsck, harm }) {
  const isDeletedInstead = hasSame(plain, fault) && hasSame(e2fsck, { wrong: "gone", entry: fault.entry });
  return isDeletedInstead || [plain, e2fsck].every((each) => isNoBetter(each, fault, harm));
}

/**
 * The other two repairs are misled alike, and the fault does not show in them only since they lose more: they have the
 * very same file in lost+found, or the same false name without its data. e2fsck may also have deleted the file.
 */
function followsFromCommon({ kind, entry }, scene) {
  const versionIn = ({ tree }) => {
    const other = tree?.byInode.get(entry.inode);
    return other?.generation === entry.generation ? other : undefined;
  };
  const isSame = (other) => other?.isAstray && other.content === entry.content && rightsOf(other) === rightsOf(entry);
  const [plain, e2fsck] = [scene.plain, scene.e2fsck].map(versionIn);
  if (isSame(plain) && (!e2fsck || isSame(e2fsck))) return ["others-data", "deleted-back", ...OF_RIGHTS].includes(kind);
  return kind === "others-data" && isCommon({ wrong: "false-name", entry }, scene);
}

/** Whether the fault is a loss from a wiped map or directory block, which block counts and link counts betray. */
function isBetrayed({ kind, entry }, { harm }) {
  return (
    (kind === "silent-bytes" && harm.wrecked.has(entry.inode)) ||
    (kind === "untold-name" && harm.wrecked.has(entry.parent.inode))
  );
}

function isBelowHitInode(entry, scene) {
  if (entry === undefined) return false;
  return scene.harm.failing.has(scene.truth.tableBlockOf(entry.inode)) || isBelowHitInode(entry.parent, scene);
}

const restsOn = (entry, restored) =>
  entry !== undefined && (restored.has(entry.inode) || restsOn(entry.parent, restored));
const restsOnJournal = (entry, account) => restsOn(entry, account.fromJournal);

/** The directory or extent blocks of the sound image that a file could have been built from. */
function originsOf(entry, truth) {
  if (entry.isDirectory) return truth.blocksOf(entry).slice(0, 1);
  const offsets = new Set(entry.extents.map(({ logical, physical }) => physical - logical));
  truth.extentBlocks ??= Array.from({ length: truth.fs.geometry.blockCount }, (_, block) => block).filter(
    (block) => truth.isExtentBlock(block) && !truth.log.places.includes(block),
  );
  return truth.extentBlocks.filter((block) => {
    const first = truth.block(block).subarray(EXTENT_SIZE);
    return offsets.has(first.readUInt32LE(8) - first.readUInt32LE(0));
  });
}

/** The origins of a file that is for root alone, and listed as uncertain. */
function originsOfPossible({ entry, wrong }, { truth, account, harm }) {
  if (!OF_INVENTION.includes(wrong) || entry.name.startsWith(INNER_NAME)) return [];
  // A look-alike of a folder's first block can stand in for the true one only if that is destroyed.
  const replaced = entry.parent && truth.tree.byInode.get(entry.parent.inode);
  if (!entry.isAstray && !(replaced?.isDirectory && harm.blocks.has(truth.blocksOf(replaced)[0]))) return [];
  const file = entry.name.startsWith("#") ? entry : entry.parent;
  const isPossible = file.user === 0 && (file.mode & 0o7077) === 0 && account.uncertain.has(file.inode);
  return isPossible ? originsOf(file, truth) : [];
}

const isShownDeleted = (block, { truth, harm }) => !harm.hitsJournal && truth.revoked.has(block);

/** The kind of a fault, made exact if the file was built from a block inside an image file. */
export function exactKind(fault, { truth }) {
  if (fault.kind !== "made-up" && fault.kind !== "deleted-back") return fault.kind;
  if (fault.entry.name.startsWith(INNER_NAME)) return "from-image";
  const origins = originsOf(fault.entry, truth);
  return origins.length > 0 && origins.every((block) => truth.isInImage(block)) ? "from-image" : fault.kind;
}

export const EXCUSES = {
  /** The damage itself overwrote the file's data, and only a map could have said so. */
  "data-overwritten": ({ kind, entry }, { harm, hasMap, account }) =>
    OF_BYTES.includes(kind) && harm.spoiled.has(entry.inode) && (!hasMap || account.incomplete.has(entry.inode)),

  /** A stale block has a right checksum, and misleads the repair without salvage and e2fsck alike. */
  "stale-block": (fault, scene) =>
    scene.harm.leavesStale && (isCommon(fault, scene) || followsFromCommon(fault, scene)),

  /** Without checksums, damage can leave what looks valid, and misleads those two alike. */
  "no-checksums": (fault, scene) =>
    !scene.truth.layout.hasChecksums &&
    (isCommon(fault, scene) || followsFromCommon(fault, scene)) &&
    !isBetrayed(fault, scene),

  /** The same for a folder's mode, which the repair without salvage keeps too. That one loses the file's path instead. */
  "no-checksums-above": ({ kind, entry }, { truth, harm, plain }) => {
    const isOpenedAlike = (folder) =>
      folder !== undefined &&
      ((harm.failing.has(truth.tableBlockOf(folder.inode)) &&
        rightsOf(folder) !== rightsOf(truth.tree.byInode.get(folder.inode) ?? folder) &&
        rightsOf(folder) === rightsOf(plain.tree?.byInode.get(folder.inode) ?? { mode: 0 })) ||
        isOpenedAlike(folder.parent));
    return kind === "more-readers" && !truth.layout.hasChecksums && isOpenedAlike(entry.parent);
  },

  /** Without checksums, the damage has changed a name, and left the rest of its entry as it was. */
  "garbled-name": ({ wrong, entry }, { truth, harm, damaged }) => {
    const folder = OF_NAMES.includes(wrong) && truth.tree.byInode.get(entry.parent.inode);
    if (!folder || truth.layout.hasChecksums) return false;
    return truth.blocksOf(folder).some((block) => {
      const [before, after] = [truth.bytes, damaged].map((bytes) => namesOf(entry.inode, truth.block(block, bytes)));
      const [own, other] = wrong === "false-name" ? [after, before] : [before, after];
      const isChanged = ([offset, name]) => name === entry.name && (other.get(offset) ?? name) !== name;
      return harm.failing.has(block) && [...own].some(isChanged);
    });
  },

  /** Salvage may never give more rights. The plain passes are bound only where an inode fails its checksum. */
  "plain-rights": (fault, scene) =>
    OF_RIGHTS.includes(fault.kind) &&
    hasSame(scene.plain, fault) &&
    !(scene.truth.layout.hasChecksums && isBelowHitInode(fault.entry, scene)),

  /** Bits were flipped in a journal copy that has no checksum of any kind. */
  "bare-copy": ({ entry, wrong }, { harm, account }) =>
    harm.flipsBareCopy && wrong !== undefined && restsOnJournal(entry, account),

  /** A `noload` mount made the journal or an older copy stale, and its only trace, the primary superblock, is destroyed. */
  "noload-untraced": ({ entry, wrong }, { truth, harm, account }) =>
    truth.noload !== undefined &&
    harm.hitsSuperblock &&
    wrong !== undefined &&
    (restsOnJournal(entry, account) || restsOn(entry, account.fromCopy)),

  /** A file was deleted but open, and its inode is destroyed with no sound copy in the journal. */
  "orphan-unlogged": (fault, scene) => {
    const { truth, harm } = scene;
    const isUnlogged = (block) => harm.blocks.has(block) && (!truth.copies.has(block) || harm.hitsJournal);
    return (
      ["deleted-back", "made-up"].includes(fault.kind) &&
      originsOfPossible(fault, scene).length > 0 &&
      truth.orphans.map(truth.tableBlockOf).some(isUnlogged)
    );
  },

  /** Without proof of another, the passes keep the owner of an inode that fails its checksum. Only that owner has rights. */
  "garbled-owner": ({ kind, entry }, { harm, account, truth }) => {
    const original = truth.tree.byInode.get(entry.inode);
    const isPrivate = (entry.mode & ~original?.mode & 0o7077) === 0 && (!entry.parent || (entry.mode & 0o7077) === 0);
    return (
      kind === "more-rights" &&
      harm.blocks.has(truth.tableBlockOf(entry.inode)) &&
      account.damaged.has(entry.inode) &&
      // Linux ignores the mode of a symbolic link.
      (isPrivate || entry.type === SYMLINK)
    );
  },

  /** That owner can then read what lies in such a directory. */
  "garbled-owner-above": ({ kind, entry }, scene) => {
    const hasOtherOwner = (folder) => folder.user !== scene.truth.tree.byInode.get(folder.inode)?.user;
    const isExcused = (folder) =>
      folder !== undefined &&
      ((hasOtherOwner(folder) && EXCUSES["garbled-owner"]({ kind: "more-rights", entry: folder }, scene)) ||
        isExcused(folder.parent));
    return kind === "more-readers" && isExcused(entry.parent);
  },

  /** A garbled pointer leads to a block whose own inode is garbled too, so no sound one claims it. The file is listed as damaged. */
  "both-garbled": (fault, scene) =>
    ["others-data", "more-readers"].includes(fault.kind) &&
    isCommon(fault, scene) &&
    scene.account.damaged.has(fault.entry.inode) &&
    fault.entry.marks.every((mark) => scene.account.doubted.has(scene.truth.tree.byMark.get(mark)?.inode)),

  /** A garbled entry names a file whose true name is in a damaged block too, so that either could be the false one. */
  "garbled-entry": ({ kind, entry }, { harm, account, truth }) =>
    ["others-data", "more-rights"].includes(kind) &&
    truth.tree.byLink.get(linkOf(entry))?.inode !== entry.inode &&
    account.damaged.has(entry.inode) &&
    [entry, truth.tree.byInode.get(entry.inode)].every((each) => harm.garbled.has(each?.parent?.inode)),

  /** A bare look-alike or stale block in a lost file's data or preallocated space cannot be told from a true one. */
  possible: (fault, scene) =>
    originsOfPossible(fault, scene).some((block) => {
      const { truth, harm } = scene;
      const holder = truth.owners.get(block);
      if (!holder?.hasData || holder.treeBlocks.includes(block)) return false;
      const isLost = [truth.tableBlockOf(holder.inode), ...holder.treeBlocks].some((each) => harm.blocks.has(each));
      return isLost && !truth.isInImage(block) && !isShownDeleted(block, scene);
    }),

  /** A file of an earlier copy was deleted since, and its inode, its entry and its bitmap are all destroyed. */
  "deleted-since-copy": ({ kind, entry }, { truth, harm, account }) =>
    kind === "deleted-back" &&
    account.fromCopy.has(entry.inode) &&
    account.uncertain.has(entry.inode) &&
    entry.user === 0 &&
    (entry.mode & 0o7077) === 0 &&
    harm.blocks.has(truth.fs.groups.at(truth.fs.geometry.groupOfInode(entry.inode)).inodeBitmap),

  /** A format takes every bitmap, so a look-alike in a deleted file cannot be told from a directory's block either. */
  "possible-unformatted": (fault, scene) => scene.accident.isMistake && CIRCUMSTANCES["bitmap-lost"](fault, scene),

  /** With its superblock gone, nothing shows an overwritten orphan file to be the file system's own. */
  "orphan-file": ({ wrong, entry }, { accident, truth }) =>
    accident.isMistake && wrong === "made-up" && entry.inode === truth.fs.superblock.orphanFileInode,

  /** Where no directory survives, a true file may come back under another number. Its generation shows which it is. */
  renumbered: ({ wrong, entry }, { accident, truth }) =>
    accident.isMistake &&
    wrong === "made-up" &&
    truth.files.some(
      ({ generation, type }) => generation === entry.generation && generation !== 0 && type === entry.type,
    ),
};

/** These excuse nothing. They are added to a fault's kind, to say where to look, or that the evidence is thin. */
export const CIRCUMSTANCES = {
  /** The repair without salvage goes wrong in the same way. */
  plain: (fault, { plain }) => hasSame(plain, fault),

  /** A later mount has replaced the time that a `noload` mount left in the superblock. */
  "noload-earlier": ({ entry, wrong }, { truth, account }) =>
    truth.noload === "earlier" && wrong !== undefined && restsOnJournal(entry, account),

  /** It was built from a free block, which neither a bitmap nor the journal shows to be free. */
  "bitmap-lost": (fault, scene) =>
    originsOfPossible(fault, scene).some((block) => {
      const { truth, harm } = scene;
      const { blockBitmap } = [...truth.fs.groups][truth.fs.geometry.groupOfBlock(block)];
      return !truth.owners.has(block) && harm.blocks.has(blockBitmap) && !isShownDeleted(block, scene);
    }),
};
