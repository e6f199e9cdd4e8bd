/** A directory that has lost its name goes back under the parent that its `..` shows. */
import { salvage } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { getOrInsert } from "../../util/collections.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { DirectoryEditor } from "../../fs/write/directory-editor.js";
import { Directory } from "../../fs/read/directory.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { testBit } from "../../util/bits.js";
import { restorationByParent } from "../../salvage/judge.js";
import type { Round } from "../round.js";
import { typeIn, withOneMoreReference } from "../state/inode-facts.js";
import { findLostAndFound } from "./lost-and-found.js";

const NUMBER_SIGN = 0x23;

/** What is remembered of a parent, so that each of thousands of children need not walk through it again. */
interface ParentKnowledge {
  /** The names that start with `#`. A child is named after its own inode, so children cannot clash with each other. */
  readonly takenNames: Set<string>;
  readonly firstWithRoom: Map<number, number>;
}

const OF_ROUNDS = new WeakMap<Round, Map<number, ParentKnowledge>>();

function knowledgeOf(round: Round, parent: number): ParentKnowledge {
  const parents = getOrInsert(OF_ROUNDS, round, () => new Map());
  return getOrInsert(parents, parent, () => ({ takenNames: numberedNamesIn(round, parent), firstWithRoom: new Map() }));
}

function numberedNamesIn({ fs }: Round, number: number): Set<string> {
  const directory = Directory.open(fs, number);
  const names = new Set<string>();
  for (const area of directory.areas())
    for (const record of directory.records(area))
      if (area.bytes[record.nameOffset] === NUMBER_SIGN && record.inode !== 0)
        names.add(Buffer.from(record.name).toString());
  return names;
}

/** Whether the way up from a directory, by names or else by `..`, ends without passing another. */
function liesOutside({ directories }: Round, start: number, other: number): boolean {
  const seen = new Set([other]);
  for (let inode = start, row; inode !== ReservedInode.root && (row = directories.rowOf(inode)) >= 0;) {
    if (seen.has(inode)) return false;
    seen.add(inode);
    inode = directories.get(row, "parent") || directories.get(row, "dotDot");
  }
  return true;
}

/** By a bitmap that matches its checksum. The directory was deleted then, and the disk has dropped that write. */
function isMarkedFree(fs: FileSystem, inode: number): boolean {
  const { geometry, groups, inodeBitmap } = fs;
  const group = geometry.groupOfInode(inode);
  if (!fs.hasChecksums || fs.isFromBackup || inodeBitmap.isUnwritten(groups.at(group))) return false;
  const bitmap = inodeBitmap.peek(group);
  return !inodeBitmap.isDoubtful(group, bitmap) && !testBit(bitmap, (inode - 1) % geometry.inodesPerGroup);
}

function canAdopt(round: Round, parent: number, child: number): boolean {
  const { fs, facts } = round;
  if (!fs.geometry.holdsInode(parent) || typeIn(facts.get(parent)) !== FileType.directory) return false;
  if (round.check.salvage.untiedInodes.has(child) || isMarkedFree(fs, child)) return false;
  if (parent === findLostAndFound(round) || !liesOutside(round, parent, child)) return false;
  // Pass 2 may have cleared it, and then the parent is a new directory that only has the same number.
  if (Directory.open(fs, child).parent !== parent) return false;
  return ![parent, child].some((inode) => fs.readInode(inode).has(InodeFlag.encrypted));
}

/** Returns whether the directory in this row has been given a name. */
export function returnsToParent(round: Round, row: number): boolean {
  const { fs, directories, options } = round;
  const inode = directories.inodeAt(row);
  const parent = directories.get(row, "dotDot");
  if (!options.salvage || options.readOnly || !canAdopt(round, parent, inode)) return false;
  const { takenNames, firstWithRoom } = knowledgeOf(round, parent);
  const editor = new DirectoryEditor(fs, fs.readInode(parent), firstWithRoom);
  const name = Buffer.from(`#${inode}`);
  if (takenNames.has(name.toString()) || !round.shouldFix(salvage.parentKnown, { inode, directory: parent }))
    return false;
  if (failureOf(NoSpaceError, () => editor.add({ inode, name, fileType: FileType.directory }))) return false;
  round.facts.set(inode, withOneMoreReference(round.facts.get(inode)));
  directories.set(row, "parent", parent);
  round.check.emit({ type: "restored", restoration: restorationByParent(inode) });
  return true;
}
