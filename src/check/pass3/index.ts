/** Pass 3: every directory can be reached from the root, and its `..` leads back. */
import { pass3 } from "../../../problems/index.js";
import { FileType } from "../../format/inode-flags.js";
import { ReservedInode } from "../../format/inode.js";
import { createDirectory, DirectoryEditor } from "../../fs/directory-editor.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { Run } from "../run.js";
import { typeIn } from "../state/inode-facts.js";
import { recordNewDirectory } from "./lost-and-found.js";

const { root: ROOT } = ReservedInode;
const Visit = { notYet: 0, onPath: 1, done: 2 } as const;

export async function checkConnectivity(run: Run): Promise<void> {
  const { directories } = run;
  checkRootExists(run);
  await checkAll(run);
  // A later repair will need lost+found, and there may be no room by then.
  if (!run.options.readOnly && !run.session.isVerifying) run.lostAndFound.obtain();
  if (!run.lostAndFound.displacedDirectory) return;
  for (let row = 0; row < directories.count; row++) directories.set(row, "visit", Visit.notYet);
  await checkAll(run);
}

async function checkAll(run: Run): Promise<void> {
  const { directories } = run;
  directories.set(directories.rowOf(ROOT), "visit", Visit.done);
  for (let row = 0; row < directories.count; row++) {
    if (typeIn(run.facts.get(directories.inodeAt(row))) !== FileType.directory) continue;
    if (directories.get(row, "visit") === Visit.notYet) checkReachable(run, row);
    checkDotDot(run, row);
    if (row % 256 !== 0) continue;
    run.progress(3, row, directories.count);
    await run.breathe();
  }
}

function checkRootExists(run: Run): void {
  const { fs } = run;
  if (run.isUsed(ROOT)) {
    if (typeIn(run.facts.get(ROOT)) !== FileType.directory) run.report(pass3.rootStillNotDirectory);
    return;
  }
  if (!run.shouldFix(pass3.rootMissing)) run.report(pass3.rootStillMissing);
  try {
    recordNewDirectory(
      run,
      run.allocator.leavingCounts(() => createDirectory(fs, ROOT, ROOT, 0o755)),
      ROOT,
    );
    fs.inodeBitmap.mark(ROOT - 1, 1, true);
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    run.leaveError();
    run.report(pass3.rootNotMade, { error: error.message });
  }
}

/** Climbs from a directory to one that has been dealt with. */
function checkReachable(run: Run, start: number): void {
  const { directories } = run;
  const parentRow = (row: number): number =>
    run.isUsed(directories.get(row, "parent")) ? directories.rowOf(directories.get(row, "parent")) : -1;
  let top = start;
  let above = start;
  for (; above >= 0 && directories.get(above, "visit") === Visit.notYet; above = parentRow(top))
    directories.set((top = above), "visit", Visit.onPath);
  const isLoop = above >= 0 && directories.get(above, "visit") === Visit.onPath;
  for (let row = start; row >= 0 && directories.get(row, "visit") === Visit.onPath; row = parentRow(row))
    directories.set(row, "visit", Visit.done);
  if (above < 0 || isLoop) offerToReconnect(run, top, isLoop);
}

function offerToReconnect(run: Run, row: number, isLoop: boolean): void {
  const { directories } = run;
  const inode = directories.inodeAt(row);
  if (
    !run.shouldFix(isLoop ? pass3.directoryLoop : pass3.directoryUnreachable, {
      inode,
      directory: directories.get(row, "dotDot"),
    })
  )
    return;
  if (!run.lostAndFound.reconnect(inode)) return;
  if (isLoop) unlinkFromLoop(run, inode, directories.get(row, "parent"));
  directories.set(row, "parent", run.lostAndFound.obtain());
  pointDotDotAtParent(run, row);
}

function unlinkFromLoop(run: Run, inode: number, parent: number): void {
  const editor = DirectoryEditor.open(run.fs, parent);
  const found = editor.directory.find((record) => record.inode === inode && record.dots === 0);
  if (found && editor.remove(found.record.name) === inode) run.adjustLinks(inode, -1);
}

function checkDotDot(run: Run, row: number): void {
  const { directories } = run;
  const parent = directories.get(row, "parent");
  const dotDot = directories.get(row, "dotDot");
  if (parent === dotDot) return;
  if (
    run.shouldFix(pass3.dotDotWrong, { inode: directories.inodeAt(row), otherInode: dotDot, directory: parent }) &&
    parent !== 0
  )
    pointDotDotAtParent(run, row);
}

function pointDotDotAtParent(run: Run, row: number): void {
  const { directories } = run;
  const inode = directories.inodeAt(row);
  const parent = directories.get(row, "parent");
  const editor = DirectoryEditor.open(run.fs, inode);
  const old = editor.directory.parent;
  directories.set(row, "dotDot", parent);
  if (editor.setParent(parent)) {
    run.adjustLinks(old, -1);
    run.adjustLinks(parent, 1);
  } else {
    run.report(pass3.dotDotNotFound, { inode });
    run.directoriesToRebuild.add(inode);
  }
}
