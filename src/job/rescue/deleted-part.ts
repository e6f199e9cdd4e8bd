/** The files that were deleted from one file system, as a tree to copy. */
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { FileContents } from "../../fs/read/contents.js";
import { openToRead } from "../../fs/read/open.js";
import { readLog } from "../../journal/log-reader.js";
import { internalJournal } from "../../journal/usable.js";
import type { OlderCopy } from "../../salvage/older-copy.js";
import { bufferOf } from "../../util/bytes.js";
import { unreadIn } from "../unread-map/unread.js";
import type { JournalSource } from "./deleted/block-history.js";
import { type DeletedFile, searchForDeleted } from "./deleted/index.js";
import type { RepairedDraft } from "./drafts.js";
import type { Item, Part } from "./part.js";
import type { RescuePlace } from "./place.js";
import type { RescueContext } from "./request.js";
import type { Selection } from "./selection.js";
import { Grading } from "./tally.js";
import { allChanges } from "../file-change.js";

interface NamedFile {
  readonly file: DeletedFile;
  /** Its names, with a NUL before each, so that a folder's files sort right after it. */
  readonly key: string;
  readonly linkKey: number | undefined;
}

/** Where the log ended, if the draft has had it replayed. */
function endOfReplay(unchecked: FileSystem): number | undefined {
  const journal = internalJournal(unchecked);
  const log = journal.superblock.start === 0 ? undefined : readLog(journal);
  return log && !log.damage ? log.end : undefined;
}

function sourceAt({ volume }: RescuePlace): JournalSource {
  const unchecked = tolerantly(() => openToRead(volume.device).fs);
  return { unchecked, replayedUpTo: unchecked && tolerantly(() => endOfReplay(unchecked)) };
}

/** A folder comes after the files of the same name, as what it holds must follow it. */
function inTreeOrder(one: NamedFile, other: NamedFile): number {
  if (one.key !== other.key) return one.key < other.key ? -1 : 1;
  return Number(one.file.inode.isDirectory) - Number(other.file.inode.isDirectory);
}

export class DeletedPart implements Part {
  readonly kind = "deleted";
  readonly changes = [];
  readonly place: RescuePlace;
  readonly fs: FileSystem;
  /** What the check knows to be overwritten, it knows only for the files in use. */
  private readonly mayBeOverwritten: boolean;

  private constructor(
    readonly folder: string,
    { place, fs, isOlder, result }: RepairedDraft,
    private readonly files: readonly NamedFile[],
    private readonly unread: RangeList,
  ) {
    this.place = place;
    this.fs = fs;
    this.mayBeOverwritten = isOlder || result.ending !== "checked" || allChanges(result).length > 0;
  }

  /** Nothing, if no deleted file is found. */
  static async find(
    context: RescueContext,
    draft: RepairedDraft,
    folder: string,
    selection: Selection,
    copy: OlderCopy | undefined,
  ): Promise<Part | undefined> {
    const { place, fs, isOlder } = draft;
    const files: NamedFile[] = [];
    const links = new Map<string, number>();
    for (const file of searchForDeleted(fs, isOlder ? {} : sourceAt(place), copy)) {
      if (context.shouldYield) await context.yieldToEventLoop("searching", 0, 0);
      const path = file && bufferOf(file.path).toString("latin1");
      if (!file || !path || !selection.includes(path)) continue;
      const { number, generation, linkCount, isDirectory } = file.inode;
      const identity = linkCount > 1 && !isDirectory ? `${number} ${generation}` : undefined;
      if (identity && !links.has(identity)) links.set(identity, links.size);
      files.push({ file, key: path.replaceAll("/", "\0"), linkKey: identity ? links.get(identity) : undefined });
    }
    const { rescueMap } = context.request;
    const unread = new RangeList(rescueMap ? unreadIn(rescueMap, place.volume.device, () => undefined).spans : []);
    return files.length > 0 ? new DeletedPart(folder, draft, files.sort(inTreeOrder), unread) : undefined;
  }

  *items(): Generator<Item> {
    let open: string[] = [];
    yield this.folderInUse([]);
    for (const named of this.files) {
      const names = named.key.split("\0").slice(1);
      const parted = names.slice(0, -1).findIndex((name, depth) => open[depth] !== name);
      for (let depth = parted + 1; parted >= 0 && depth < names.length; depth++)
        yield this.folderInUse(names.slice(0, depth));
      yield this.itemOf(named, names);
      open = named.file.inode.isDirectory ? names : names.slice(0, -1);
    }
  }

  /** It is only the way to what was deleted. */
  private folderInUse(names: readonly string[]): Item {
    const verdict = new Grading();
    return {
      ...placeOfNames(names),
      number: 0,
      fs: this.fs,
      inode: undefined,
      isDirectory: true,
      verdict,
      changes: [],
    };
  }

  private itemOf({ file, linkKey }: NamedFile, names: readonly string[]): Item {
    const { inode, fs, certain, reused } = file;
    const { number, isDirectory, size } = inode;
    const place = placeOfNames(names);
    const verdict = new Grading();
    const isNameless = place.name === `#${number}`;
    if (isNameless) verdict.lower("nameless", "its name is lost");
    if (size > 0 && reused.some(({ length }) => length >= size))
      verdict.lower("lost", "its blocks have been used since");
    else verdict.lack(reused, "have been used since");
    verdict.lack(this.unreadOf(file), "are not in this copy of the disk");
    if (!certain && reused.length === 0) verdict.lower("uncertain", "it may be an older version, or overwritten");
    else if (this.mayBeOverwritten) verdict.lower("uncertain", "the damage to the disk may have reached it");
    return {
      ...place,
      number,
      fs,
      inode,
      isDirectory,
      linkKey,
      verdict,
      nameless: isNameless ? {} : undefined,
      changes: [],
    };
  }

  private unreadOf({ fs, inode }: DeletedFile): ByteSpan[] {
    const { unread } = this;
    if (unread.spans.length === 0 || inode.isDirectory) return [];
    return (
      tolerantly(() => new FileContents(fs, inode, { verifies: false, report: () => undefined }).partsIn(unread)) ?? []
    );
  }
}

function placeOfNames(names: readonly string[]): Pick<Item, "name" | "path" | "depth"> {
  return { name: names.at(-1) ?? "", path: names.map((name) => `/${name}`).join(""), depth: names.length };
}
