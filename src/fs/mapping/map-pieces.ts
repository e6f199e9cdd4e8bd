/** An inode's map as it is stored, with the pointers that lead nowhere. Mapping gives the tidied view. */
import { type Extent, ExtentNode, MAX_EXTENT_DEPTH } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { BlockMapWalker } from "./block-map.js";
import { walkExtentTree } from "./extent-tree.js";
import type { FileSystem } from "../file-system.js";

/** A run of data, or one block of the map itself. */
export interface MapPiece extends Extent {
  /** How many levels of the map lie from this block down: 0 for data. */
  readonly height: number;
  /** In an extent tree, the entry's place in its node. */
  readonly slot?: { readonly level: number; readonly index: number; readonly count: number };
}

export interface StoredMap {
  /** In file order; a block of the map comes before what it points to. */
  readonly pieces: MapPiece[];
  /** What is wrong, each in words that follow the file's name. */
  readonly faults: Set<string>;
}

function readTree(fs: FileSystem, inode: Inode, { pieces, faults }: StoredMap, verify: boolean): void {
  const root = ExtentNode.rootOf(inode);
  const isTree = root.headerIsValid && root.depth <= MAX_EXTENT_DEPTH;
  if (!isTree && (inode.size > 0 || inode.mapWord(0) !== 0)) faults.add("has a damaged extent tree");
  walkExtentTree(fs, inode, {
    entry(node, index, level, height) {
      const extent =
        height === 0
          ? node.extent(index)
          : { logical: node.logical(index), physical: node.child(index), length: 1, unwritten: false };
      pieces.push({ ...extent, height, slot: { level, index, count: node.count } });
    },
    child(node) {
      if (!node) faults.add("has a damaged extent tree");
      else if (verify && !node.checksumIsValid(inode.checksumSeed(fs.checksumSeed)))
        faults.add("has an extent block that does not match its checksum");
    },
  });
}

function readPointers(fs: FileSystem, inode: Inode, { pieces, faults }: StoredMap): void {
  const walker = new BlockMapWalker(fs);
  const visit = (physical: number, logical: number, height: number): number => {
    const last = pieces.at(-1);
    const follows = last && last.logical + last.length === logical && last.physical + last.length === physical;
    if (follows && height === 0 && last.height === 0) last.length++;
    else pieces.push({ logical, physical, length: 1, unwritten: false, height });
    return physical;
  };
  walker.walk(inode, { visit, stopped: false });
  if (walker.looped) faults.add("has a block map that loops");
}

export function isInside({ geometry }: FileSystem, { physical, length }: Extent): boolean {
  return geometry.holdsBlock(physical) && physical + length <= geometry.blockCount;
}

/** Takes the map area for a map, whatever the type of the file. */
export function readStoredMap(fs: FileSystem, inode: Inode, verifyChecksums = false): StoredMap {
  const map: StoredMap = { pieces: [], faults: new Set() };
  if (inode.has(InodeFlag.extents)) readTree(fs, inode, map, verifyChecksums && fs.hasChecksums);
  else readPointers(fs, inode, map);
  let end = 0;
  for (const piece of map.pieces) {
    if (!isInside(fs, piece)) map.faults.add("points to blocks outside the file system");
    if (piece.height > 0) continue;
    if (piece.logical < end) map.faults.add("has extents that overlap or are out of order");
    end = piece.logical + piece.length;
  }
  return map;
}
