/** Single blocks of a file, for the commands that look them up or point them elsewhere. */
import { OperationalError } from "../../device/device.js";
import type { Extent } from "../../format/inode/extent-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { blockMapCapacity, walkBlockMap } from "../../fs/mapping/block-map.js";
import { DamageError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { piecesOf } from "./contents.js";
import type { Session } from "./session.js";

const MAX_BLOCKS = 2 ** 32 - 1;

export function lastLogicalBlock(fs: FileSystem, inode: Inode): number {
  return Math.min(inode.has(InodeFlag.extents) ? MAX_BLOCKS : blockMapCapacity(fs.blockSize), MAX_BLOCKS) - 1;
}

function refuseUnmapped(inode: Inode): void {
  if (inode.has(InodeFlag.inlineData) || inode.isShortSymlink || !(inode.mapsBlocks || inode.type === FileType.unknown))
    throw new OperationalError(`inode ${inode.number} keeps nothing in blocks`);
}

/** Even one that leads outside the file system. */
export function extentHolding(session: Session, inode: Inode, logical: number): Extent | undefined {
  refuseUnmapped(inode);
  return piecesOf(session, inode).find(
    (piece) => piece.height === 0 && piece.logical <= logical && logical < piece.logical + piece.length,
  );
}

/** Saving a mapping builds the map anew, which would drop whatever damage hides. So a damaged map is refused. */
export function mappingOf(session: Session, inode: Inode): Mapping {
  refuseUnmapped(inode);
  piecesOf(session, inode, (fault) => {
    throw new DamageError(`inode ${inode.number} ${fault}`);
  });
  return new Mapping(session.fs, inode, true);
}

/** Points a file block anywhere, or with 0 nowhere. Neither the old block nor the new one is booked. */
export function setBlock(session: Session, inode: Inode, logical: number, physical: number): void {
  const { fs } = session;
  const isMapped = extentHolding(session, inode, logical) !== undefined;
  if (isMapped && !inode.has(InodeFlag.extents) && physical <= MAX_BLOCKS) {
    walkBlockMap(fs, inode, (block, at, level) => (level === 0 && at === logical ? physical : block));
    return fs.writeInode(inode);
  }
  const mapping = new Mapping(fs, inode, true);
  const data = piecesOf(session, inode).filter(({ height }) => height === 0);
  if (inode.type !== FileType.unknown) mapping.extents = data;
  if (physical === 0) mapping.remove(logical, logical + 1);
  else mapping.set({ logical, physical, length: 1, unwritten: false });
  mapping.save();
}
