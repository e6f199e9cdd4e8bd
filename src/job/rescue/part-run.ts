/** Takes one part's files through naming, copying and grading, and into the list. */
import { OperationalError } from "../../device/device.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { FileContents, UNREADABLE_BLOCKS } from "../../fs/read/contents.js";
import { bytesOfName } from "../../system/host-folder.js";
import { BitSet } from "../../util/bit-set.js";
import { sameBytes } from "../../util/bytes.js";
import type { FileChange } from "../file-change.js";
import type { Copier } from "./copier.js";
import { shownListPath } from "./list.js";
import { isGone, type Item, type Part } from "./part.js";
import { type ListedFile, Tally } from "./tally.js";

/** Enough for file-type to look past the first entries of a ZIP file, which tell an office document. */
const SAMPLE_BYTES = 64 << 10;

export interface PartHooks {
  readonly list: (file: ListedFile) => void;
  /** Returns a promise if it is time for the event loop to have a turn. */
  readonly advance: (bytes: number, names: number) => Promise<void> | undefined;
}

async function nameFor({ name, inode, nameless, verdict }: Item, contents?: FileContents): Promise<string> {
  if (nameless?.likelyName) {
    verdict.note("this is probably its name");
    return nameless.likelyName;
  }
  if (!contents || !inode?.isRegular) return name;
  const sample = contents.read(0, SAMPLE_BYTES);
  const { fileTypeFromBuffer } = await import("file-type");
  const type = await fileTypeFromBuffer(sample).catch(() => undefined);
  return type ? `${name}.${type.ext}` : name;
}

export class PartRun {
  readonly tally: Tally;
  /** The changes whose file has been met under some name. */
  private readonly met = new BitSet();
  /** The path of the copy of each directory above the item. */
  private readonly folders: string[] = [];

  /** Without a copier, it only lists. */
  constructor(
    readonly part: Part,
    private readonly copier: Copier | undefined,
    private readonly hooks: PartHooks,
  ) {
    this.tally = new Tally([...part.changes]);
  }

  async run(): Promise<void> {
    const { copier, hooks } = this;
    for (const item of this.part.items()) {
      const contents = this.open(item);
      const name = item.nameless ? await nameFor(item, contents) : item.name;
      const isThere = item.verdict.grade !== "lost" && item.verdict.grade !== "failed";
      const steps = isThere || item.isDirectory ? copier?.copy(item, name, contents) : undefined;
      let step = steps?.next();
      try {
        for (; step && !step.done; step = steps?.next()) {
          const turn = hooks.advance(step.value, 0);
          if (turn) await turn;
        }
      } finally {
        // This closes the file, if the rescue is cancelled in the middle of it.
        if (!step?.done) steps?.return(undefined);
      }
      this.record(item, name, step?.value, contents);
      const turn = hooks.advance(0, 1);
      if (turn) await turn;
    }
    copier?.leave(0);
  }

  /** The changes to the files that were wanted. */
  changesMet(): FileChange[] {
    const { length } = this.part.changes;
    return this.tally.changes.filter((change, index) => index >= length || isGone(change) || this.met.has(index));
  }

  private open({ fs, inode, verdict }: Item): FileContents | undefined {
    if (verdict.grade === "lost") return undefined;
    if (inode?.has(InodeFlag.encrypted))
      return void verdict.lower("failed", "it is encrypted; repair a copy of the disk, and unlock it under Linux");
    if (!inode || (!inode.isRegular && !inode.isSymlink)) return undefined;
    try {
      // Which parts cannot be read is told once they all have been tried.
      const report = (fault: string): void =>
        void (fault === UNREADABLE_BLOCKS || verdict.lower("uncertain", `it ${fault}`));
      const contents = new FileContents(fs, inode, { verifies: true, report });
      const { overlaps } = this.part.place;
      if (overlaps) verdict.lack(contents.partsIn(overlaps.written), "belong to another file system now");
      // The check of an older file system tells that by itself, from how its files end.
      if (overlaps && this.part.kind !== "older" && contents.partsIn(overlaps.covered).length > 0)
        verdict.lower("uncertain", "another volume may lie over its data");
      return contents;
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      return void verdict.lower("failed", `it cannot be read (${error.message})`);
    }
  }

  private record(item: Item, name: string, copy: string | undefined, contents: FileContents | undefined): void {
    const { verdict, isDirectory, depth } = item;
    const { folder } = this.part;
    const parent = depth > 0 && item.name !== "" ? this.folders[depth - 1] : undefined;
    const expected = parent ? `${parent}/${name}` : folder + item.path;
    const path = copy ?? expected;
    if (isDirectory) this.folders[depth] = path;
    if (path !== expected) verdict.note(`its own name, ${shownListPath(name)}, is taken or cannot be used there`);
    if (verdict.notes.length > 0 || item.changes.length > 0)
      this.account(item, path.slice(folder.length), path !== expected);
    const size = item.inode?.isRegular ? (contents?.size ?? 0) : 0;
    const file = { grade: verdict.grade, path, isDirectory, size, notes: verdict.notes };
    this.tally.count(file);
    this.hooks.list(file);
  }

  /** Sees to it that the report's lists have each name of a doubtful file, as its copy has it. */
  private account({ number: inode, path, verdict, changes, nameless }: Item, copy: string, isRenamed: boolean): void {
    const { tally, part, met } = this;
    const oldPath = bytesOfName(path || "/");
    const newPath = bytesOfName(copy || "/");
    for (const index of changes) {
      const change = part.changes[index];
      const listedAs = change.newPath ?? change.oldPath;
      const updated = listedAs && sameBytes(listedAs, newPath) ? change : { ...change, newPath };
      if (!met.has(index)) tally.changes[index] = updated;
      else if (!change.certain) tally.changes.push(updated);
      met.add(index, 1);
    }
    const moved = copy === path ? undefined : newPath;
    const isTold = changes.some((index) => !part.changes[index].certain);
    if (verdict.missing.length > 0) tally.incompleteFiles.push({ inode, path: newPath, ranges: verdict.missing });
    if (isTold) return;
    if (verdict.grade === "uncertain" || (verdict.grade === "incomplete" && verdict.missing.length === 0)) {
      const source = part.kind === "deleted" ? "journal" : "damaged";
      tally.changes.push({ effect: "restored", inode, oldPath, newPath: moved, source, certain: false });
    } else if (verdict.grade === "failed" || (verdict.grade === "lost" && part.kind === "deleted"))
      tally.changes.push({ effect: "removed", inode, oldPath });
    else if (isRenamed || (nameless && moved)) tally.changes.push({ effect: "renamed", inode, oldPath, newPath });
  }
}
