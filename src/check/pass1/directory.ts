/** What pass 1 settles about a directory, so that pass 2 can read its blocks in disk order. */
import { pass1, type Problem } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { unless } from "../../util/attempt.js";
import { Feature } from "../../format/superblock/features.js";
import { INCOMPATIBLE_INDEX, IndexNode, maxIndexLevels, ROOT_INFO_LENGTH } from "../../format/directory/index-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { HashVersion } from "../../format/directory/name-hash.js";
import { Trait, withHashVersion } from "../state/directory-table.js";
import type { InodeScan } from "./scan.js";
import { Note } from "./tally.js";

/** A plain directory of this many blocks is faster with an index. */
export const WORTH_INDEXING = 3;

export function recordDirectory(scan: InodeScan, inode: Inode, isInline: boolean): void {
  const { fs, tally, blocks } = scan;
  let traits = (isInline ? Trait.inline : 0) | (inode.has(InodeFlag.encrypted) ? Trait.encrypted : 0);
  if (inode.has(InodeFlag.casefold) && fs.has(Feature.casefold)) traits |= Trait.casefolded;
  if (isInline) tally.addDirectoryRun(inode.number, 0, 0, 1);
  if (inode.has(InodeFlag.indexed)) traits |= checkIndexRoot(scan, inode);
  const wantsIndex =
    blocks.lastBlock + 1 >= WORTH_INDEXING && !inode.has(InodeFlag.indexed) && fs.has(Feature.directoryIndex);
  if (wantsIndex) tally.note(Note.indexDirectory, inode.number);
  tally.directories.add(inode.number, traits);
  tally.directories.add(inode.checksumSeed(fs.checksumSeed), blocks.lastBlock + 1);
}

function readRoot({ fs, blocks }: InodeScan): IndexNode | undefined {
  if (blocks.firstBlock === 0) return undefined;
  return unless(ReadError, () => new IndexNode(fs.readBlocks(blocks.firstBlock), true));
}

type RootFault = [Problem<"inode">, undefined?] | [Problem<"inode" | "value">, number];

function* faultsOfRoot({ fs }: InodeScan, inode: Inode, root: IndexNode | undefined): Generator<RootFault> {
  if (!inode.isDirectory) yield [pass1.indexOnNonDirectory];
  if (!fs.has(Feature.directoryIndex)) yield [pass1.indexWithoutFeature];
  if (!root || root.reserved !== 0 || root.infoLength < ROOT_INFO_LENGTH) yield [pass1.indexRootInvalid];
  if (!root) return;
  const { hashVersion, levels } = root;
  const storesHashes = inode.has(InodeFlag.casefold) && inode.has(InodeFlag.encrypted);
  if (hashVersion > HashVersion.tea && hashVersion !== HashVersion.siphash) yield [pass1.indexHashUnknown, hashVersion];
  if (storesHashes !== (hashVersion === HashVersion.siphash))
    yield [storesHashes ? pass1.indexNeedsSiphash : pass1.indexCannotSiphash, hashVersion];
  if (root.rootFlags & INCOMPATIBLE_INDEX) yield [pass1.indexIncompatible];
  if (levels > maxIndexLevels(fs.has(Feature.largeDirectories))) yield [pass1.indexTooDeep, levels];
}

/** Returns the traits that the index gives the directory. */
export function checkIndexRoot(scan: InodeScan, inode: Inode): number {
  const root = readRoot(scan);
  for (const [problem, value] of faultsOfRoot(scan, inode, root)) {
    const { indexed } = InodeFlag;
    if (!(value === undefined ? scan.offerToClear(problem, indexed) : scan.offerToClear(problem, indexed, { value })))
      continue;
    if (inode.isDirectory) scan.tally.note(Note.rebuildDirectory, inode.number);
    return 0;
  }
  return root ? withHashVersion(Trait.indexed, root.hashVersion) : 0;
}
