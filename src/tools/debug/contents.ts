/** The readers of fs/read/ for a session, whose command fails for what they find wrong. */
import type { Inode } from "../../format/inode/inode.js";
import type { MapPiece } from "../../fs/mapping/map-pieces.js";
import { type FaultListener, FileContents, mapPiecesOf } from "../../fs/read/contents.js";
import type { Area, Directory } from "../../fs/read/directory.js";
import { readableAreas, readableEntries } from "../../fs/read/entries.js";
import { addNew } from "../../util/collections.js";
import type { Session } from "./session.js";

export type { FaultListener };

/** A report that fails the command, once for each kind of fault. */
export function reportOn(session: Session, subject: string): FaultListener {
  const told = new Set<string>();
  return (fault) => {
    if (addNew(told, fault)) session.fail(`${subject} ${fault}`);
  };
}

/** Every piece of an inode's map; none if its map area holds something else. */
export function piecesOf({ fs, volume }: Session, inode: Inode, report: FaultListener = () => undefined): MapPiece[] {
  return mapPiecesOf(fs, inode, { report, verifies: volume.verifies });
}

export function contentsOf({ fs, volume }: Session, inode: Inode, report: FaultListener): FileContents {
  return new FileContents(fs, inode, { report, verifies: volume.verifies });
}

export function areasOf({ volume }: Session, directory: Directory, report: FaultListener): Generator<Area> {
  return readableAreas(directory, { report, verifies: volume.verifies });
}

/** Every entry but `.` and `..`. */
export function* entriesOf(
  { volume }: Session,
  directory: Directory,
  report: FaultListener,
): Generator<{ inode: number; name: Uint8Array; fileType: number }> {
  for (const record of readableEntries(directory, { report, verifies: volume.verifies })) yield record.toEntry();
}
