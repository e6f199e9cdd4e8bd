/** What a new copy of the metadata may not replace: the old one may be all that is left of a file system. */
import { OperationalError } from "../device/device.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { tolerantly } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { Mapping } from "../fs/mapping/mapping.js";
import { linkedInodes } from "../fs/read/linked-inodes.js";
import { internalJournal } from "../journal/usable.js";
import type { OlderCopy } from "../salvage/older-copy.js";
import { formatUuid } from "../util/bytes.js";
import { OpenResources } from "../volume/open-target.js";
import { openOlderCopies } from "./older-copies.js";

const FILES_SAMPLED = 256;

/** As a backup by `e2image -Qa` has. */
function hasData(copy: OlderCopy): boolean {
  const { fs } = copy;
  let left = FILES_SAMPLED;
  for (const inode of linkedInodes(fs)) {
    if (!inode.isRegular || fs.isHiddenInode(inode.number) || inode.has(InodeFlag.attributeValue)) continue;
    const extent = tolerantly(() => new Mapping(fs, inode).extents.at(0));
    if (extent && copy.block(extent.physical)) return true;
    if (extent && --left === 0) break;
  }
  return false;
}

/** A snapshot has its origin's UUID, and its own times once it is mounted. Only its journal stays behind. */
function isAhead(copy: OlderCopy, fs: FileSystem): boolean {
  const [old, present] = [copy.fs, fs].map((each) => tolerantly(() => internalJournal(each))?.superblock.firstSequence);
  return old !== undefined && present !== undefined && ((old - present) | 0) > 0;
}

function objectionTo(copy: OlderCopy, fs: FileSystem): string | undefined {
  if (!copy.hasMarksOf(fs.superblock))
    return `the copy of another file system (UUID ${formatUuid(copy.fs.superblock.uuid)})`;
  if (hasData(copy)) return "a backup that has the files' data too";
  return isAhead(copy, fs) ? "the copy of a later state, so this may be a snapshot or a restored backup" : undefined;
}

/** What the file is, if it must stay. One that is too damaged to be opened is of no use. */
export async function reasonToKeep(path: string, fs: FileSystem): Promise<string | undefined> {
  const resources = new OpenResources();
  try {
    const [copy] = await openOlderCopies(path, {}, resources);
    return objectionTo(copy, fs);
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    return undefined;
  } finally {
    resources.release();
  }
}
