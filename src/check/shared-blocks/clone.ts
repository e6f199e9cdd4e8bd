import { failureOf } from "../../util/attempt.js";
import { AttributeBlock } from "../../format/attribute/attribute.js";
import type { Extent } from "../../format/inode/extent-node.js";

import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { writeAttributeBlock } from "../../fs/read/attributes.js";
import { walkBlockMap } from "../../fs/mapping/block-map.js";
import { NoSpaceError } from "../../fs/errors.js";
import { appendExtent, walkExtentTree } from "../../fs/mapping/extent-tree.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { Round } from "../round.js";
import type { BlockCopier } from "./block-copier.js";
import { type Claims, RunList } from "./claims.js";

/** Gives one file its own copy of each block that it shares. */
export class Cloner {
  /** Why the file still shares blocks, if it does. It is whole either way. */
  failure: string | undefined;
  /** False once part of a block map, an extent tree or an attribute block has been copied. */
  copiedOnlyData = true;
  /** The clusters that the file has let go of, each once for every claim that it had: of its map, and of its data. */
  private readonly leftOfMap = new RunList();
  private leftOfData = new RunList();
  private readonly dataCopies = new RunList();

  constructor(
    private readonly round: Round,
    private readonly claims: Claims,
    private readonly copier: BlockCopier,
    private readonly inode: Inode,
  ) {}

  /** Returns the claims that the file has given up. They are taken off the counts already. */
  clone(): RunList[] {
    const { fs } = this.round;
    const { inode } = this;
    if (inode.mapsBlocks && inode.has(InodeFlag.extents)) this.cloneExtents();
    else if (inode.mapsBlocks && fs.geometry.blocksPerCluster > 1) this.cloneDataOrNothing();
    else if (inode.mapsBlocks)
      walkBlockMap(fs, inode, (block, _, level) =>
        fs.geometry.holdsBlock(block) && this.mustLeave(block) ? this.copyBlock(block, level === 0) : block,
      );
    this.copier.flush();
    this.cloneAttributeBlock();
    fs.writeInode(inode);
    return [this.leftOfMap, this.leftOfData];
  }

  private mustLeave(block: number): boolean {
    return this.claims.isContested(this.round.fs.geometry.clusterOf(block));
  }

  private giveUpClaim(block: number, left: RunList): void {
    const cluster = this.round.fs.geometry.clusterOf(block);
    left.add(cluster);
    if (this.claims.countOn(cluster) > 0) this.claims.count(cluster, -1);
  }

  /** Returns whether there was room. */
  private tryAllocating(action: () => void): boolean {
    const failure = failureOf(NoSpaceError, action);
    if (failure) this.failure = failure.message;
    return !failure;
  }

  /** Returns the copy, or the block itself if there is no room. */
  private copyBlock(block: number, isData = false): number {
    const { fs } = this.round;
    this.copiedOnlyData = false;
    let copy = block;
    if (!this.tryAllocating(() => (copy = fs.allocator.allocateCluster(0)))) return block;
    this.copier.add(block, copy);
    if (!isData) this.copier.flush();
    this.giveUpClaim(block, this.leftOfMap);
    return copy;
  }

  private cloneExtents(): void {
    const { fs } = this.round;
    walkExtentTree(fs, this.inode, { node: (block) => (this.mustLeave(block) ? this.copyBlock(block) : undefined) });
    if (this.failure === undefined) this.cloneDataOrNothing();
  }

  private cloneDataOrNothing(): void {
    const { fs } = this.round;
    const { inode } = this;
    const sectors = fs.sectorsOf(inode);
    if (this.tryAllocating(() => this.cloneData(new Mapping(fs, inode)))) return;
    this.copier.flush();
    for (const cluster of this.dataCopies) fs.allocator.releaseBlocks(fs.geometry.firstBlockOfCluster(cluster), 1);
    for (const cluster of this.leftOfData) this.claims.count(cluster, 1);
    this.leftOfData = new RunList();
    fs.setSectors(inode, sectors);
  }

  private cloneData(mapping: Mapping): void {
    const { fs, sharedClusters } = this.round;
    const { geometry } = fs;
    const touchesShared = ({ physical, length }: Extent): boolean => {
      const end = geometry.clusterOf(physical + length - 1) + 1;
      return sharedClusters.find(geometry.clusterOf(physical), end, true) < end;
    };
    const extents: Extent[] = [];
    for (const parts of clusterParts(mapping.extents, geometry.blocksPerCluster, touchesShared)) {
      const isMisaligned = (part: Extent): boolean =>
        part.physical - part.logical !== parts[0].physical - parts[0].logical ||
        (part.physical - part.logical) % geometry.blocksPerCluster !== 0;
      const moves = parts.some((part) => this.mustLeave(part.physical) || isMisaligned(part));
      for (const part of moves ? this.copyCluster(parts) : parts) appendExtent(extents, part);
    }
    this.copier.flush();
    if (this.leftOfData.length === 0) return;
    mapping.extents = extents;
    mapping.save();
  }

  /** Copies all that the file has in one of its clusters to a new disk cluster. */
  private copyCluster(parts: readonly Extent[]): Extent[] {
    const { fs } = this.round;
    const ratio = fs.geometry.blocksPerCluster;
    const target = fs.allocator.allocateCluster(0);
    this.dataCopies.add(fs.geometry.clusterOf(target));
    if (ratio === 1) return [this.copyAlone(parts[0], target)];
    const claims = new Map<string, number>();
    const copies = parts.map((part) => {
      const physical = target + (part.logical % ratio);
      for (let at = 0; at < part.length && !part.unwritten; at++) this.copier.add(part.physical + at, physical + at);
      for (const block of [part.physical, part.physical + part.length - 1])
        claims.set(`${fs.geometry.clusterOf(block)} ${part.physical - part.logical}`, block);
      return { ...part, physical };
    });
    for (const block of claims.values()) this.giveUpClaim(block, this.leftOfData);
    fs.chargeClusters(this.inode, 1 - new Set([...claims.values()].map((block) => fs.geometry.clusterOf(block))).size);
    return copies;
  }

  /** Where a cluster is one block. */
  private copyAlone(part: Extent, physical: number): Extent {
    if (!part.unwritten) this.copier.add(part.physical, physical);
    this.giveUpClaim(part.physical, this.leftOfData);
    return { ...part, physical };
  }

  /** Everyone who shares the attribute block moves to the copy together. */
  private cloneAttributeBlock(): void {
    const { fs } = this.round;
    const block = fs.attributeBlockOf(this.inode);
    const users = fs.geometry.holdsBlock(block)
      ? this.claims.attributeUsers.get(fs.geometry.clusterOf(block))
      : undefined;
    if (!users?.includes(this.inode.number) || !this.mustLeave(block)) return;
    const copy = this.copyBlock(block);
    if (copy === block) return;
    writeAttributeBlock(fs, copy, new AttributeBlock(fs.readBlocks(block)));
    for (const number of users.splice(0)) {
      const user = number === this.inode.number ? this.inode : fs.readInode(number);
      fs.setAttributeBlock(user, copy);
      fs.writeInode(user);
    }
  }
}

/** Cuts extents at the file's cluster boundaries, and groups the parts by cluster. Unshared stretches stay whole. */
function* clusterParts(
  extents: readonly Extent[],
  ratio: number,
  needsCutting: (extent: Extent) => boolean,
): Generator<Extent[]> {
  const parts: Extent[] = [];
  for (const extent of extents) {
    const end = extent.logical + extent.length;
    for (let logical = extent.logical; logical < end;) {
      if (parts.length > 0 && Math.floor(parts[0].logical / ratio) !== Math.floor(logical / ratio))
        yield parts.splice(0);
      const next =
        ratio === 1 && logical === extent.logical && !needsCutting(extent)
          ? end
          : Math.min(end, logical - (logical % ratio) + ratio);
      parts.push({
        logical,
        physical: extent.physical + logical - extent.logical,
        length: next - logical,
        unwritten: extent.unwritten,
      });
      logical = next;
    }
  }
  if (parts.length > 0) yield parts;
}
