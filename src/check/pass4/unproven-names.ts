/** A directory block that failed its checksum may have a wrong inode number, which gives a name another file's data. */
import { safeguards } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import type { Inode } from "../../format/inode/inode.js";
import { DirectoryEditor } from "../../fs/write/directory-editor.js";
import type { Context } from "../context.js";

/** After a change of the UUID every block fails, and none is wrong. */
const MAX_INODES = 100_000;

interface Name {
  readonly directory: number;
  readonly name: Uint8Array;
}

export class UnprovenNames {
  private readonly byInode = new Map<number, Name[]>();

  constructor(private readonly context: Context) {}

  /** For a block whose records pass 2 has found or made well formed. */
  add(directory: number, block: Uint8Array): void {
    const record = new EntryView(block, block.length);
    for (; record.fitsBefore(block.length) && this.byInode.size < MAX_INODES; record.offset += record.recordLength) {
      if (record.inode === 0 || record.dots !== 0) continue;
      getOrInsert(this.byInode, record.inode, () => []).push({ directory, name: new Uint8Array(record.name) });
    }
  }

  /** If the other names of a file make up its link count, these cannot be its own. Returns how many were removed. */
  removeFrom(file: Inode, references: number): number {
    const names = this.byInode.get(file.number) ?? [];
    if (file.isDirectory || references - names.length !== file.linkCount) return 0;
    return names.filter((name) => this.remove(name)).length;
  }

  private remove({ directory, name }: Name): boolean {
    const { context } = this;
    const editor = DirectoryEditor.open(context.fs, directory);
    const entry = editor.directory.findName(name)?.record;
    if (!entry || !context.shouldFix(safeguards.nameOfSoundFile, { inode: directory, entry })) return false;
    return editor.remove(name) !== 0;
  }
}
