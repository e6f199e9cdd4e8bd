/** The files of a file system as a user sees them. Damage and cycles end no walk: each is told with its file. */
import { OperationalError } from "../../device/device.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import { bufferOf } from "../../util/bytes.js";
import type { FileSystem } from "../file-system.js";
import { Directory } from "./directory.js";
import { readableEntries } from "./entries.js";
import { EntryList } from "./entry-list.js";
import { InodeCache } from "./inode-cache.js";

const CACHE_BYTES = 1 << 20;
const NUMBER_SIGN = 0x23;
const LAST = 0xffffffff;

/** Names and paths are bytes, held in Latin-1, which takes less time and memory than a buffer. */
export interface TreePlace {
  readonly number: number;
  readonly name: string;
  /** Empty for the root. */
  readonly path: string;
  /** How many directories of the walk lie above it. */
  readonly depth: number;
}

export interface TreeEntry extends TreePlace {
  /** Missing if the name leads to no file. `faults` then says why. */
  readonly inode: Inode | undefined;
  /** What is wrong with its inode or, of a directory, with its entries, in words that follow its name. */
  readonly faults: string[];
}

export interface WalkOptions {
  /** What is not wanted is neither read nor entered. */
  readonly wants?: (place: TreePlace) => boolean;
  /** The inodes that have been reached. A directory among them is not entered again. */
  readonly seen?: BitSet;
}

export const ROOT_PLACE: TreePlace = { number: ReservedInode.root, name: "", path: "", depth: 0 };

export function noteFault(faults: string[], fault: string): void {
  if (!faults.includes(fault)) faults.push(fault);
}

export class FileTree {
  private readonly inodes: InodeCache;

  /** `verifies`: a checksum that does not match is a fault. */
  constructor(
    readonly fs: FileSystem,
    readonly verifies: boolean,
  ) {
    this.inodes = new InodeCache(fs, CACHE_BYTES);
  }

  stat({ number, name, path, depth }: TreePlace): TreeEntry {
    const faults: string[] = [];
    const inode = this.noting(faults, () => this.usedInode(number, faults));
    return { number, name, path, depth, inode, faults };
  }

  /**
   * What a directory holds, in the order of the inodes, which is the quickest to read. Names that a repair gave, which
   * start with `#`, come last. The directory is read at once, and its faults are added to its entry.
   */
  list({ inode, path, depth, faults }: TreeEntry): Iterator<TreePlace, undefined> & Iterable<TreePlace> {
    const entries = new EntryList();
    const options = { verifies: this.verifies, report: (fault: string) => noteFault(faults, fault) };
    // The names in an encrypted directory are noise without its key.
    if (inode?.isDirectory && !inode.has(InodeFlag.encrypted)) {
      this.noting(faults, () => {
        for (const record of readableEntries(new Directory(this.fs, inode), options)) entries.add(record, false);
      });
    }
    return placesIn(entries, path, depth + 1);
  }

  /** `top` and all below it. A directory comes before what it holds. */
  *walk(top: TreePlace = ROOT_PLACE, { wants, seen = new BitSet() }: WalkOptions = {}): Generator<TreeEntry> {
    const open: Iterator<TreePlace, undefined>[] = [[top].values()];
    while (open.length > 0) {
      const place = open[open.length - 1].next().value;
      if (!place) open.pop();
      if (!place || wants?.(place) === false) continue;
      const entry = this.stat(place);
      if (entry.inode?.isDirectory && seen.has(place.number)) {
        yield { ...place, inode: undefined, faults: ["is a second name of a directory"] };
        continue;
      }
      if (entry.inode) seen.add(place.number, 1);
      if (entry.inode?.isDirectory) open.push(this.list(entry));
      yield entry;
    }
  }

  private usedInode(number: number, faults: string[]): Inode | undefined {
    const { fs } = this;
    const inode = fs.geometry.holdsInode(number) && !fs.isHiddenInode(number) ? this.inodes.read(number) : undefined;
    if (!inode || inode.linkCount === 0 || inode.type === FileType.unknown)
      return void faults.push(`leads to inode ${number}, which is no file`);
    if (this.verifies && !fs.inodeChecksumIsValid(inode)) faults.push("has an inode that does not match its checksum");
    return inode;
  }

  private noting<Result>(faults: string[], read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      return void noteFault(faults, `cannot be read (${error.message})`);
    }
  }
}

function* placesIn(entries: EntryList, folder: string, depth: number): Generator<TreePlace, undefined> {
  const keys = new Uint32Array(entries.length).map((_, index) => {
    const { buffer, nameOffset, inode } = entries.at(index);
    return buffer[nameOffset] === NUMBER_SIGN ? LAST : inode;
  });
  const text = bufferOf(entries.at(0).buffer);
  for (const index of entries.sortedBy(keys)) {
    const { inode: number, nameOffset, nameLength } = entries.at(index);
    const name = text.toString("latin1", nameOffset, nameOffset + nameLength);
    yield { number, name, path: `${folder}/${name}`, depth };
  }
}
