/** Pass 3: every directory can be reached from the root, and its `..` leads back. */
import { pass3 } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { createDirectory, DirectoryEditor } from "../../fs/write/directory-editor.js";
import { NoSpaceError } from "../../fs/errors.js";
import { ROOT_PERMISSIONS } from "../../fs/write/inodes.js";
import type { Round } from "../round.js";
import { typeIn } from "../state/inode-facts.js";
import { lostAndFoundOf, recordNewDirectory } from "./lost-and-found.js";
import { returnsToParent } from "./true-parent.js";

const { root: ROOT } = ReservedInode;
const Visit = { notYet: 0, onPath: 1, done: 2 } as const;

export async function checkConnectivity(round: Round): Promise<void> {
  const { directories } = round;
  checkRootExists(round);
  if (!round.isBrokenOff) await checkAll(round);
  if (round.isBrokenOff) return;
  // A later repair will need lost+found, and there may be no room by then.
  if (!round.options.readOnly && !round.isVerifying) lostAndFoundOf(round).obtain();
  if (!lostAndFoundOf(round).displacedDirectory) return;
  for (let row = 0; row < directories.count; row++) directories.set(row, "visit", Visit.notYet);
  await checkAll(round);
}

async function checkAll(round: Round): Promise<void> {
  const { directories } = round;
  directories.set(directories.rowOf(ROOT), "visit", Visit.done);
  for (let row = 0, lastParent = -1; row < directories.count && !round.isBrokenOff; row++) {
    if (typeIn(round.facts.get(directories.inodeAt(row))) !== FileType.directory) continue;
    const parent = directories.get(row, "parent");
    if (parent === lastParent) directories.set(row, "visit", Visit.done);
    else if (directories.get(row, "visit") === Visit.notYet && checkReachable(round, row)) lastParent = parent;
    checkDotDotIsParent(round, row);
    if (row % 256 !== 0) continue;
    round.progress(3, row, directories.count);
    await round.yieldToEventLoop();
  }
}

function checkRootExists(round: Round): void {
  const { fs } = round;
  if (round.isUsed(ROOT)) {
    if (typeIn(round.facts.get(ROOT)) !== FileType.directory) round.report(pass3.rootStillNotDirectory);
    return;
  }
  if (!round.shouldFix(pass3.rootMissing)) return round.report(pass3.rootStillMissing);
  const failure = failureOf(NoSpaceError, () => {
    const root = round.allocator.leavingCounts(() => createDirectory(fs, ROOT, ROOT, ROOT_PERMISSIONS));
    recordNewDirectory(round, root, ROOT);
  });
  if (!failure) return fs.inodeBitmap.mark(ROOT - 1, 1, true);
  round.leaveError();
  round.report(pass3.rootNotMade, { error: failure.message });
}

/**
 * Climbs from a directory to one that has been checked. Returns whether it met no loop and no missing parent, which
 * then holds for its siblings too.
 */
function checkReachable(round: Round, start: number): boolean {
  const { directories } = round;
  const parentRow = (row: number): number =>
    round.isUsed(directories.get(row, "parent")) ? directories.rowOf(directories.get(row, "parent")) : -1;
  let top = start;
  let above = start;
  for (; above >= 0 && directories.get(above, "visit") === Visit.notYet; above = parentRow(top))
    directories.set((top = above), "visit", Visit.onPath);
  const isLoop = above >= 0 && directories.get(above, "visit") === Visit.onPath;
  for (let row = start; row >= 0 && directories.get(row, "visit") === Visit.onPath; row = parentRow(row))
    directories.set(row, "visit", Visit.done);
  if (above >= 0 && !isLoop) return true;
  offerToReconnect(round, top, isLoop);
  return false;
}

function offerToReconnect(round: Round, row: number, isLoop: boolean): void {
  const { directories } = round;
  const inode = directories.inodeAt(row);
  if (!isLoop && returnsToParent(round, row)) return;
  if (
    !round.shouldFix(isLoop ? pass3.directoryLoop : pass3.directoryUnreachable, {
      inode,
      directory: directories.get(row, "dotDot"),
    })
  )
    return;
  if (!lostAndFoundOf(round).reconnect(inode)) return;
  if (isLoop) unlinkFromLoop(round, inode, directories.get(row, "parent"));
  directories.set(row, "parent", lostAndFoundOf(round).obtain());
  pointDotDotAtParent(round, row);
}

function unlinkFromLoop(round: Round, inode: number, parent: number): void {
  const editor = DirectoryEditor.open(round.fs, parent);
  const found = editor.directory.find((record) => record.inode === inode && record.dots === 0);
  if (found && editor.remove(found.record.name) === inode) round.adjustLinks(inode, -1);
}

function checkDotDotIsParent(round: Round, row: number): void {
  const { directories } = round;
  const parent = directories.get(row, "parent");
  const dotDot = directories.get(row, "dotDot");
  if (parent === dotDot) return;
  if (
    round.shouldFix(pass3.dotDotWrong, { inode: directories.inodeAt(row), otherInode: dotDot, directory: parent }) &&
    parent !== 0
  )
    pointDotDotAtParent(round, row);
}

function pointDotDotAtParent(round: Round, row: number): void {
  const { directories } = round;
  const inode = directories.inodeAt(row);
  const parent = directories.get(row, "parent");
  const editor = DirectoryEditor.open(round.fs, inode);
  const old = editor.directory.parent;
  directories.set(row, "dotDot", parent);
  if (editor.setParent(parent)) {
    round.adjustLinks(old, -1);
    round.adjustLinks(parent, 1);
  } else {
    round.report(pass3.dotDotNotFound, { inode });
    round.directoriesToRebuild.add(inode);
  }
}
