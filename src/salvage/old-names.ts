/** Names that inodes once had. They are weak evidence: a deleted name looks the same. */
import { getOrInsert } from "../util/collections.js";
import { type Entry, EntryView } from "../format/directory/directory-entry.js";
import { FileType, InodeFlag } from "../format/inode/inode-flags.js";
import { Directory } from "../fs/read/directory.js";
import type { FileSystem } from "../fs/file-system.js";
import { MetadataMap } from "../fs/layout/layout.js";
import { isWellFormed } from "../fs/sound-blocks.js";
import { recordsIn, SLASH, tracesIn } from "./entries.js";
import type { SalvageState } from "./state.js";
import type { Finds } from "./candidate.js";
import { PathIndex } from "../fs/read/path-index.js";

const BLOCKS_PER_STEP = 256;
/** How much of the directories is searched for names in their slack. */
const MAX_SLACK_BYTES = 32 << 20;

/** From the journal's copies of directory blocks, for the inodes that `isWanted`. */
function* loggedNames(
  state: SalvageState,
  isWanted: (inode: number) => boolean,
): Generator<void, Map<number, Uint8Array[]>> {
  const { fs, history } = state;
  const names = new Map<number, Uint8Array[]>();
  const metadata = new MetadataMap(fs);
  const record = new EntryView(fs.newBlock(), fs.blockSize);
  const mayHaveName = (block: number): boolean => {
    if (!history || metadata.has(block)) return false;
    history.peek(block, record.buffer);
    for (record.offset = 0; record.fitsBefore(fs.blockSize); record.offset += record.recordLength)
      if (isWanted(record.inode)) return true;
    return false;
  };
  let count = 0;
  for (const block of history?.blocks ?? []) {
    if (++count % BLOCKS_PER_STEP === 0) yield;
    const bytes = mayHaveName(block) ? history?.copyOf(block)?.bytes : undefined;
    for (const { inode, name, dots } of bytes && isWellFormed(fs, bytes) ? recordsIn(bytes, fs.blockSize) : [])
      if (dots === 0 && isWanted(inode)) getOrInsert(names, inode, () => []).push(new Uint8Array(name));
  }
  return names;
}

export function liveInodes(state: SalvageState): { nameless: Set<number>; directories: number[] } {
  const { fs, states } = state;
  const { groupCount, inodesPerGroup, firstInode } = fs.geometry;
  const nameless: number[] = [];
  const directories: number[] = [];
  const scratch = new Int32Array(inodesPerGroup);
  for (let group = 0; group < groupCount; group++) {
    const { first, end } = state.inodesOf(group);
    states.sortOut(first, scratch.subarray(0, end - first), directories, nameless);
  }
  return {
    nameless: new Set(nameless.filter((number) => number >= firstInode && !fs.isHiddenInode(number))),
    directories,
  };
}

/** A file's inode lies in its directory's group, if there is room, or soon after. */
function nearestFirst({ geometry }: FileSystem, directories: readonly number[], files: ReadonlySet<number>): number[] {
  const groups = new Set(Array.from(files, (file) => geometry.groupOfInode(file)));
  const isNear = (directory: number): boolean =>
    [0, 1].some((step) => groups.has(geometry.groupOfInode(directory) + step));
  return [...directories.filter(isNear), ...directories.filter((directory) => !isNear(directory))];
}

/** A directory's last name was in the one that its `..` shows. That of any other file may have been anywhere. */
function placesToSearch(
  { fs, states }: SalvageState,
  directories: readonly number[],
  files: ReadonlySet<number>,
): number[] {
  const isDirectory = (number: number): boolean =>
    states.isLive(number) && states.typeOf(number) === FileType.directory;
  const parents = new Set<number>();
  for (const file of files) {
    const parent = isDirectory(file) ? Directory.open(fs, file).parent : 0;
    if (!isDirectory(parent)) return nearestFirst(fs, directories, files);
    parents.add(parent);
  }
  return [...parents];
}

/** The names in blocks of entries that no directory has got back, such as those of one whose first block is destroyed. */
function* strayNames(state: SalvageState, { heads, leaves }: Finds): Generator<Entry> {
  const fits = ({ inode, fileType }: Entry): boolean =>
    !state.states.isLive(inode) || fileType === FileType.unknown || fileType === state.states.typeOf(inode);
  for (const { block, entries, liesInImage } of [...heads, ...leaves])
    if (!liesInImage && !state.isClaimed(block) && entries.every(fits)) yield* entries;
}

function* copiedNames({ fs, olderCopy }: SalvageState, inodes: Iterable<number>): Generator<[number, Uint8Array]> {
  if (!olderCopy) return;
  const paths = new PathIndex(olderCopy.fs);
  for (const inode of inodes) {
    const path = olderCopy.has(fs.readInode(inode)) ? paths.pathOf(inode) : undefined;
    if (path) yield [inode, path.subarray(path.lastIndexOf(SLASH) + 1)];
  }
}

/** For each file that has no name, the newest in the journal, or else one in a stray block, an older copy or a directory's slack. */
export function* likelyNames(state: SalvageState, finds: Finds): Generator<void, Map<number, Uint8Array>> {
  const { fs, states } = state;
  const { nameless, directories } = liveInodes(state);
  // An encrypted file's name is no text.
  for (const number of nameless) if (fs.readInode(number).has(InodeFlag.encrypted)) nameless.delete(number);
  const logged = nameless.size > 0 ? yield* loggedNames(state, (inode) => nameless.has(inode)) : [];
  const names = new Map(Array.from(logged, ([inode, [name]]) => [inode, name]));
  for (const { inode, name } of strayNames(state, finds))
    if (nameless.has(inode) && !names.has(inode)) names.set(inode, name);
  for (const [inode, name] of copiedNames(state, nameless)) if (!names.has(inode)) names.set(inode, name);
  let blocksLeft = MAX_SLACK_BYTES / fs.blockSize;
  for (const number of names.size < nameless.size ? placesToSearch(state, directories, nameless) : []) {
    if (names.size === nameless.size || blocksLeft <= 0) break;
    for (const { bytes } of Directory.open(fs, number).areas()) {
      blocksLeft--;
      for (const { inode, name, fileType } of tracesIn(fs, bytes)) {
        const fits = fileType === FileType.unknown || fileType === states.typeOf(inode);
        if (fits && nameless.has(inode) && !names.has(inode)) names.set(inode, new Uint8Array(name));
      }
    }
    yield;
  }
  return names;
}
