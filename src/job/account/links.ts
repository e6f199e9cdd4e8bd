/** The entries of a directory, and those that differ before and after a repair. */
import { sameBytes } from "../../util/bytes.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import { type Area, Directory } from "../../fs/read/directory.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Link } from "./notes.js";

/** A damaged map can take in most of the disk, which must not all be kept. */
function listsAny({ bytes, end }: Area, blockSize: number): boolean {
  for (const record = new EntryView(bytes, blockSize); record.fitsBefore(end); record.offset += record.recordLength)
    if (record.inode !== 0 && record.dots === 0) return true;
  return false;
}

/** The blocks of a directory that list something, as far as they can be read. It has none, if it is no directory. */
export class DirectoryLinks {
  private readonly areas = new Map<number, Area>();
  private readonly blockSize: number;

  constructor(
    fs: FileSystem | undefined,
    private readonly directory: number,
  ) {
    this.blockSize = fs?.blockSize ?? 0;
    tolerantly(() => {
      const inode = fs?.readInode(directory);
      if (!fs || !inode?.isDirectory || inode.linkCount === 0) return;
      for (const area of new Directory(fs, inode).areas())
        if (listsAny(area, fs.blockSize)) this.areas.set(area.logical, area);
    });
  }

  get isEmpty(): boolean {
    return this.areas.size === 0;
  }

  /** All but `.` and `..`, or those of some inodes. */
  links(inodes?: ReadonlySet<number>): Link[] {
    const links: Link[] = [];
    for (const area of this.areas.values()) this.addLinks(area, links, inodes);
    return links;
  }

  /** Those in the blocks that the other lacks, or has with other bytes. */
  linksBeyond(other: DirectoryLinks): Link[] {
    const links: Link[] = [];
    for (const [logical, area] of this.areas) {
      const twin = other.areas.get(logical);
      if (twin?.end !== area.end || !sameBytes(twin.bytes, area.bytes)) this.addLinks(area, links);
    }
    return links;
  }

  private addLinks({ bytes, end }: Area, links: Link[], inodes?: ReadonlySet<number>): void {
    const record = new EntryView(bytes, this.blockSize);
    for (; record.fitsBefore(end); record.offset += record.recordLength) {
      const { inode } = record;
      if (inode !== 0 && inodes?.has(inode) !== false && record.dots === 0)
        links.push({ directory: this.directory, inode, name: record.name });
    }
  }
}

/** The inodes whose names differ, or that have several. */
function differingInodes(old: readonly Link[], present: readonly Link[]): number[] {
  const names = new Map<number, Uint8Array>();
  const inodes: number[] = [];
  for (const { inode, name } of old) {
    if (names.has(inode)) inodes.push(inode);
    names.set(inode, name);
  }
  for (const { inode, name } of present) {
    const before = names.get(inode);
    if (!before || !sameBytes(before, name)) inodes.push(inode);
    names.delete(inode);
  }
  return inodes.concat([...names.keys()]);
}

/** All the links, before and after, of the inodes that are `noted` or whose names may have changed. */
export function changedLinks(old: DirectoryLinks, present: DirectoryLinks, noted: readonly Link[]): [Link[], Link[]] {
  const inodes = new Set(differingInodes(old.linksBeyond(present), present.linksBeyond(old)));
  for (const { inode } of noted) inodes.add(inode);
  return inodes.size === 0 ? [[], []] : [old.links(inodes), present.links(inodes)];
}
