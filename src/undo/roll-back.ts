/** Takes back a repair that was broken off, so that the next one starts from where that one did. */
import { existsSync, fstatSync } from "node:fs";
import { userInfo } from "node:os";
import { codeOf, type Device, OperationalError, ReadError } from "../device/device.js";
import type { FileDevice } from "../device/file-device.js";
import { formatUuid } from "../util/bytes.js";
import { Superblock, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import type { Access, OpenResources, OpenTarget } from "../volume/open-target.js";
import { isBeingWritten } from "./keeper.js";
import { journalFileOf, removeUndoFile } from "./names.js";
import { BadUndoFile, readUndoHeader, UndoFile } from "./reader.js";
import { belongsTo, restore } from "./restore.js";

export interface RollBackContext {
  /** In a dry run these are overlays. */
  readonly device: Device;
  readonly openJournal: (uuid: string) => Device | undefined;
  readonly target: Pick<OpenTarget, "offset" | "volumeId">;
  readonly access: Access;
  readonly isMounted: boolean;
  readonly resources: OpenResources;
}

type Restorations = readonly (readonly [UndoFile, Device])[];

/** Whoever can put a file in a shared folder must not get to write the device. */
function isAnothersFile({ descriptor }: FileDevice): boolean {
  const owner = fstatSync(descriptor).uid;
  try {
    return owner !== 0 && owner !== userInfo().uid;
  } catch {
    // A user whom the system has no entry for cannot be root, and can read only a file of mode 0600 that is theirs.
    return (fstatSync(descriptor).mode & 0o077) !== 0;
  }
}

/** Nothing, unless it is an unfinished file of ours. A failed read leaves that unknown, so it is thrown. */
function openUnfinished(path: string, { resources, target }: RollBackContext): FileDevice | undefined {
  try {
    const file = resources.openFile(path);
    const header = readUndoHeader(file);
    const isOfTarget = header.offset === target.offset && header.volumeId === target.volumeId;
    return header.hasLedger && isOfTarget && !isBeingWritten(path) ? file : undefined;
  } catch (error) {
    if (error instanceof OperationalError && !(error instanceof ReadError) && codeOf(error) !== "EIO") return undefined;
    throw error;
  }
}

/** What to restore, in order, or why not. */
function stepsToRollBack(path: string, file: FileDevice, context: RollBackContext): Restorations | string {
  if (isAnothersFile(file)) return "its undo file belongs to another user";
  const undo = new UndoFile(file);
  if (!belongsTo(undo, context.device)) return "the file system has been mounted or changed since";
  if (context.isMounted) return "the file system is mounted";
  if (!existsSync(journalFileOf(path))) return [[undo, context.device]];
  const journalUndo = new UndoFile(context.resources.openFile(journalFileOf(path)));
  const { uuid } = new Superblock(journalUndo.firstSuperblock(new Uint8Array(SUPERBLOCK_SIZE)));
  const journal = context.openJournal(formatUuid(uuid));
  if (!journal) return "its external journal cannot be found";
  if (!belongsTo(journalUndo, journal)) return "its external journal has been changed since";
  return [
    [journalUndo, journal],
    [undo, context.device],
  ];
}

function stepsOrFault(path: string, file: FileDevice, context: RollBackContext): Restorations | string {
  try {
    return stepsToRollBack(path, file, context);
  } catch (error) {
    if (error instanceof BadUndoFile) return error.message;
    throw error;
  }
}

/** Looks at the undo files that the last repair may have left. Returns whether one was rolled back. */
export function rollBack(paths: readonly string[], context: RollBackContext): boolean {
  const { access } = context;
  const { warn } = context.resources;
  for (const path of paths) {
    const file = openUnfinished(path, context);
    const steps = file && stepsOrFault(path, file, context);
    const opening = `The undo file ${path} is unfinished: a repair was broken off.`;
    if (steps === undefined) continue;
    if (typeof steps === "string") {
      warn(`${opening} It is not rolled back, as ${steps}. The file is left alone.`);
    } else if (access === "readOnly") {
      warn(`${opening} The next run that may write will roll it back and start again.`);
    } else {
      warn(
        `${opening} ${access === "dryRun" ? "A real run would roll it back and start" : "Rolling it back, to start"} again.`,
      );
      for (const [undo, device] of steps) restore(undo, device);
      if (access === "write") removeUndoFile(path);
      return true;
    }
  }
  return false;
}
