/** The block map of ext2 and ext3: twelve direct pointers, then one, two and three levels of indirect blocks. */
import { isZero, sameBytes, unboxed, viewOf } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import type { Extent } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_WORDS } from "../../format/inode/inode.js";
import { MAX_BLOCK_SIZE } from "../../format/superblock/superblock.js";
import { DamageError } from "../errors.js";
import type { InodeStore } from "../inode-store.js";

export const POINTER_SIZE = 4;
export const DIRECT_POINTERS = 12;
export const DOUBLE_INDIRECT_POINTER = 13;
/** How often one file's map may lead to an indirect block again before it counts as a loop. */
const MAX_REPEATS = 32;
const USUAL_BYTES = 128;
export const ZEROS = new Uint8Array(MAX_BLOCK_SIZE);

export interface PointerVisitor {
  /**
   * Called for each pointer that is not zero, with the first file block that it covers and how many levels of
   * indirect blocks it heads (0 for data). Returns what the pointer is to be from now on.
   */
  visit(block: number, logical: number, level: number, parent: number): number;
  /** Ends the walk when true. Changes to the indirect blocks in hand are then dropped. */
  readonly stopped: boolean;
}

/** Visits the pointers of block maps in file order, writing back indirect blocks whose pointers change. */
export class BlockMapWalker {
  /** Whether the last walk was cut short because the map leads to the same indirect blocks over and over. */
  looped = false;
  private readonly buffers: Uint8Array[] = [];
  private readonly views: DataView[] = [];
  /** How many file blocks a pointer of each level covers. */
  private readonly spans: number[];
  private readonly zeros: Uint8Array;
  private readonly seen = new Set<number>();
  private repeats = 0;

  constructor(private readonly fs: InodeStore) {
    this.zeros = ZEROS.subarray(USUAL_BYTES, fs.blockSize);
    this.spans = [0, 1, 2, 3].map((level) => unboxed((fs.blockSize / POINTER_SIZE) ** level));
  }

  /** Returns whether the inode changed. The caller writes it. */
  walk(inode: Inode, visitor: PointerVisitor): boolean {
    let changed = false;
    let logical = 0;
    this.looped = false;
    this.repeats = 0;
    if (this.seen.size > 0) this.seen.clear();
    for (let word = 0; word < MAP_WORDS && !visitor.stopped; word++) {
      const level = word < DIRECT_POINTERS ? 0 : word - DIRECT_POINTERS + 1;
      const block = inode.mapWord(word);
      if (block !== 0) {
        const kept = this.follow(visitor, block, logical, level, 0);
        if (kept !== block) inode.setMapWord(word, kept);
        changed ||= kept !== block;
      }
      logical += this.spans[level];
    }
    return changed;
  }

  private follow(visitor: PointerVisitor, block: number, logical: number, level: number, parent: number): number {
    const kept = visitor.visit(block, logical, level, parent);
    if (level === 0 || visitor.stopped || !this.fs.geometry.holdsBlock(kept)) return kept;
    if (parent !== 0 && !addNew(this.seen, block) && ++this.repeats > MAX_REPEATS) this.looped = true;
    if (!this.looped) this.walkIndirect(visitor, kept, logical, level - 1);
    return kept;
  }

  private walkIndirect(visitor: PointerVisitor, parent: number, first: number, level: number): void {
    const buffer = this.fs.readBlocks(parent, (this.buffers[level] ??= this.fs.newBlock()));
    const view = (this.views[level] ??= viewOf(buffer));
    let changed = false;
    // Most indirect blocks are nearly empty, and one comparison is faster than a look at each pointer.
    const end = sameBytes(buffer.subarray(USUAL_BYTES), this.zeros) ? USUAL_BYTES : buffer.length;
    for (let at = 0; at < end; at += POINTER_SIZE) {
      const block = view.getUint32(at, true);
      if (block === 0) continue;
      const kept = this.follow(visitor, block, first + (at >> 2) * this.spans[level], level, parent);
      if (kept !== block) view.setUint32(at, kept, true);
      changed ||= kept !== block;
      if (visitor.stopped || this.looped) break;
    }
    // A map that is given up as garbage may have led into another file's data.
    if (changed && !visitor.stopped) this.fs.writeBlocks(parent, buffer);
  }
}

export function hasIndirectBlocks(inode: Inode): boolean {
  return !inode.has(InodeFlag.extents) && !isZero(inode.map, POINTER_SIZE * DIRECT_POINTERS);
}

/** One walk, with a function for a visitor. */
export function walkBlockMap(fs: InodeStore, inode: Inode, visit: PointerVisitor["visit"]): boolean {
  return new BlockMapWalker(fs).walk(inode, { visit, stopped: false });
}

/** How many blocks a file with a block map can have. */
export function blockMapCapacity(blockSize: number): number {
  const pointers = blockSize / POINTER_SIZE;
  return DIRECT_POINTERS + pointers + pointers ** 2 + pointers ** 3;
}

/** Builds a whole block map over sorted extents, taking indirect blocks from `takeBlock` in walk order. */
export function buildBlockMap(fs: InodeStore, inode: Inode, extents: readonly Extent[], takeBlock: () => number): void {
  const pointers = fs.blockSize / POINTER_SIZE;
  const indirect = new Map<number, Uint8Array>();
  let next = 0;
  const build = (logical: number, level: number): number => {
    while (next < extents.length && extents[next].logical + extents[next].length <= logical) next++;
    if (next === extents.length || extents[next].logical >= logical + pointers ** level) return 0;
    const block = level === 0 ? extents[next].physical + logical - extents[next].logical : takeBlock();
    if (block >= 2 ** 32)
      throw new DamageError(`inode ${inode.number} has a block map, which cannot reach block ${block}`);
    if (level === 0) return block;
    const bytes = fs.newBlock();
    const view = viewOf(bytes);
    for (let slot = 0; slot < pointers; slot++)
      view.setUint32(POINTER_SIZE * slot, build(logical + slot * pointers ** (level - 1), level - 1), true);
    indirect.set(block, bytes);
    return block;
  };
  let logical = 0;
  const words = Array.from({ length: MAP_WORDS }, (_, word) => {
    const level = Math.max(0, word - DIRECT_POINTERS + 1);
    logical += pointers ** level;
    return build(logical - pointers ** level, level);
  });
  // Nothing is written until every block has been had.
  for (const [block, bytes] of indirect) fs.writeBlocks(block, bytes);
  words.forEach((block, word) => inode.setMapWord(word, block));
}
