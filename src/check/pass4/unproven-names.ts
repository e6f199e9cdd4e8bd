/** A directory block that failed its checksum may have a wrong inode number, which gives a name another file's data. */
import { safeguards } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import type { Inode } from "../../format/inode/inode.js";
import { DirectoryEditor } from "../../fs/write/directory-editor.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Reporter } from "../reporter.js";

/** After a change of the UUID every block fails, and none is wrong. */
const MAX_INODES = 100_000;

type NameRemover = Pick<Reporter, "shouldFix"> & { readonly fs: FileSystem };

interface Name {
  readonly directory: number;
  readonly name: Uint8Array;
}

/** It outlasts a round: if the passes start again, those blocks have right checksums by then. */
export class UnprovenNames {
  private readonly byInode = new Map<number, Map<string, Name>>();

  /** For a block whose records pass 2 has found or made well formed. */
  add(directory: number, block: Uint8Array): void {
    const record = new EntryView(block, block.length);
    for (; record.fitsBefore(block.length) && this.byInode.size < MAX_INODES; record.offset += record.recordLength) {
      if (record.inode === 0 || record.dots !== 0) continue;
      getOrInsert(this.byInode, record.inode, () => new Map()).set(`${directory}/${record.name.join()}`, {
        directory,
        name: new Uint8Array(record.name),
      });
    }
  }

  /** For a file whose link count a repair has lowered, so that this no longer says how many names it had. */
  forget(inode: number): void {
    this.byInode.delete(inode);
  }

  /** If the other names of a file make up its link count, these cannot be its own. Returns how many were removed. */
  removeFrom(context: NameRemover, file: Inode, references: number): number {
    const names = [...(this.byInode.get(file.number)?.values() ?? [])];
    this.byInode.delete(file.number);
    if (file.isDirectory || references - names.length !== file.linkCount) return 0;
    return names.filter((name) => this.remove(context, file, name)).length;
  }

  private remove(context: NameRemover, file: Inode, { directory, name }: Name): boolean {
    const editor = DirectoryEditor.open(context.fs, directory);
    const entry = editor.directory.findName(name)?.record;
    if (entry?.inode !== file.number || !context.shouldFix(safeguards.nameOfSoundFile, { inode: directory, entry }))
      return false;
    return editor.remove(name) !== 0;
  }
}
