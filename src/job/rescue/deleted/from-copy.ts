/** The files that an older copy of the metadata has, and the disk no longer. They may have changed in between. */
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { tolerantly } from "../../../fs/errors.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { Mapping } from "../../../fs/mapping/mapping.js";
import { FileTree, ROOT_PLACE } from "../../../fs/read/tree.js";
import type { OlderCopy } from "../../../salvage/older-copy.js";
import { BitSet } from "../../../util/bit-set.js";
import { MappedFile, patchedView } from "./mapped-file.js";

export interface CopiedName {
  /** A character for each byte. */
  readonly path: string;
  readonly inode: Inode;
}

/** Its map and attributes are read from the copy, and its data from the disk. */
export class CopiedFile extends MappedFile {
  readonly fs: FileSystem;
  readonly mapping: Mapping;

  constructor(
    disk: FileSystem,
    copy: OlderCopy,
    readonly inode: Inode,
  ) {
    super();
    this.mapping = new Mapping(copy.fs, inode);
    const saved = new Set([...this.mapping.treeBlocks, copy.fs.attributeBlockOf(inode)].filter((block) => block !== 0));
    const patchOf = (block: number): Uint8Array | undefined =>
      saved.has(block) ? copy.fs.readBlocks(block) : undefined;
    this.fs = saved.size > 0 ? patchedView(disk, patchOf) : disk;
  }
}

/** A folder comes before what it holds. Yields nothing for a file that is still there. */
export function* goneSinceCopy(disk: FileSystem, copy: OlderCopy): Generator<CopiedName | undefined> {
  for (const { path, inode } of new FileTree(copy.fs, true).walk(ROOT_PLACE, { seen: new BitSet() })) {
    if (!inode || path === "" || inode.has(InodeFlag.encrypted) || !copy.inode(inode.number)) continue;
    const present = disk.geometry.holdsInode(inode.number) ? tolerantly(() => disk.readInode(inode.number)) : undefined;
    const isThere = present !== undefined && present.linkCount > 0 && copy.has(present);
    yield isThere ? undefined : { path, inode: inode.copy() };
  }
}
