/** Takes the inodes that fast commits delete off the orphan list and the orphan file, so that none is freed twice. */
import { Feature } from "../format/superblock/features.js";
import type { FileSystem } from "../fs/file-system.js";
import { orphanSlots } from "../fs/layout/orphan-file.js";

export class OrphanRecords {
  /** For each inode on the list, the next. The list runs through deletion times, which a deletion overwrites. */
  private readonly successors = new Map<number, number>();
  private readonly deleted = new Set<number>();

  constructor(private readonly fs: FileSystem) {
    for (let number = fs.superblock.firstOrphan; fs.geometry.holdsInode(number) && !this.successors.has(number);) {
      const next = fs.readInode(number).deleteTime;
      this.successors.set(number, next);
      number = next;
    }
  }

  forget(number: number): void {
    this.deleted.add(number);
  }

  save(): void {
    if (this.deleted.size === 0) return;
    this.saveList();
    this.saveFile();
  }

  private saveList(): void {
    const { fs, successors, deleted } = this;
    const members = [...successors.keys()];
    // A list that ends in nonsense keeps that end, for the check to find.
    let next = successors.get(members.at(-1) ?? 0) ?? fs.superblock.firstOrphan;
    for (const number of members.reverse().filter((member) => !deleted.has(member))) {
      if (successors.get(number) !== next) this.link(number, next);
      next = number;
    }
    fs.superblock.firstOrphan = next;
  }

  private link(number: number, next: number): void {
    const inode = this.fs.readInode(number);
    if (!this.fs.inodeChecksumIsValid(inode)) return;
    inode.deleteTime = next;
    this.fs.writeInode(inode);
  }

  private saveFile(): void {
    const { fs, deleted } = this;
    const number = fs.superblock.orphanFileInode;
    if (!fs.has(Feature.orphanFile) || !fs.geometry.holdsInode(number)) return;
    for (const { block, contents } of orphanSlots(fs, fs.readInode(number))) {
      const isAffected =
        contents?.hasMagic && contents.checksumIsValid && contents.inodes.some((each) => deleted.has(each));
      if (isAffected) fs.writeBlocks(block, contents.drop(deleted).bytes);
    }
  }
}
