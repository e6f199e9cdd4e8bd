/** One block of a directory's index, by itself. */
import { pass2 } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { indexCapacity, IndexNode, maxIndexLevels, ROOT_INFO_LENGTH } from "../../format/directory/index-node.js";
import type { DirectoryScan } from "./scan.js";

/** The index node that the block in hand is, unless it is a leaf. */
export function indexNodeIn(scan: DirectoryScan): IndexNode | undefined {
  const { fs, entry } = scan;
  if (scan.logical === 0) return checkedRoot(scan);
  entry.offset = scan.start;
  if (entry.inode !== 0 || entry.recordLength !== fs.blockSize || entry.nameLength !== 0) return undefined;
  const node = new IndexNode(scan.block, false);
  return node.capacity === indexCapacity(fs.blockSize, false, fs.hasChecksums) ? node : undefined;
}

function checkedRoot(scan: DirectoryScan): IndexNode | undefined {
  const root = new IndexNode(scan.block, true);
  const isSound =
    root.reserved === 0 &&
    root.infoLength === ROOT_INFO_LENGTH &&
    root.levels < maxIndexLevels(scan.fs.has(Feature.largeDirectories));
  return isSound || !scan.offerToDropIndex(pass2.indexRootDamaged) ? root : undefined;
}

export function checkIndexNode(scan: DirectoryScan, node: IndexNode, hasValidChecksum: boolean): void {
  const { fs, host, directory, tally } = scan;
  if (!hasValidChecksum) {
    if (host.willRebuild(directory) && !scan.options.readOnly) return host.dropIndex(directory);
    if (scan.offerToDropIndex(node.isRoot ? pass2.indexRootChecksumWrong : pass2.indexNodeChecksumWrong)) return;
  }
  const capacity = indexCapacity(fs.blockSize, node.isRoot, fs.hasChecksums);
  if (node.capacity !== capacity && scan.offerToDropIndex(pass2.indexCapacityWrong, { recorded: node.capacity }))
    return;
  if (node.count > capacity && scan.offerToDropIndex(pass2.indexCountWrong, { recorded: node.count })) return;
  if (node.isRoot) tally.roots.add(directory, node.levels);
  checkLinks(scan, node, Math.min(node.count, capacity));
}

/** A no to one kind of fault stands for the rest of the block. */
function checkLinks(scan: DirectoryScan, node: IndexNode, count: number): void {
  const { blockCount, directory, tally } = scan;
  const declined = new Set<unknown>();
  const drops: DirectoryScan["offerToDropIndex"] = (problem, ...values) => {
    if (declined.has(problem)) return false;
    declined.add(problem);
    return scan.offerToDropIndex(problem, ...values);
  };
  for (let entry = 0, previous = 0; entry < count; entry++) {
    const hash = node.hash(entry) >>> 1;
    const child = node.child(entry);
    if (child >= blockCount && drops(pass2.indexPointsOutside, { fileBlock: child })) return;
    if (child >= blockCount) continue;
    if (hash < previous && drops(pass2.indexOutOfOrder)) return;
    tally.links.add(directory, scan.logical);
    tally.links.add(hash, child);
    previous = hash;
  }
}
