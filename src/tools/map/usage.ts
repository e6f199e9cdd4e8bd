/** What the bitmaps say is in use, and what the layout takes for itself, cell by cell. */
import { ReadError } from "../../device/device.js";
import { unless } from "../../util/attempt.js";
import type { BlockRange, Geometry } from "../../format/superblock/geometry.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { countBits } from "../../util/bits.js";
import type { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS } from "../../fs/layout/group-table.js";
import type { StoredBitmap } from "../../fs/layout/stored-bitmap.js";
import { FileReader } from "./file-reader.js";
import { addUnits, cellOf, firstUnitOf, type MapLayout, newLayer, type Scale } from "./scale.js";

/** For the inodes or for the data: how many units of each cell are of each kind. */
export interface Plane<Layer = Float64Array> {
  readonly scale: Scale;
  readonly used: Layer;
  /** The units whose bitmap cannot be had. They count as neither used nor free. */
  readonly unknown: Layer;
  readonly metadata: Layer;
}

export interface BitmapUsage {
  readonly layout: MapLayout;
  readonly inodes: Plane;
  readonly data: Plane;
}

export function addBlocks(geometry: Geometry, scale: Scale, layer: Float64Array, { start, count }: BlockRange): void {
  if (count > 0) addUnits(scale, layer, geometry.clusterOf(start), geometry.clusterOf(start + count - 1) + 1);
}

function readBitmap(fs: FileSystem, stored: StoredBitmap, group: number, scratch: Uint8Array): Uint8Array | undefined {
  const descriptor = fs.groups.at(group);
  const isOnDevice = (descriptor[stored.part] + 1) * fs.blockSize <= fs.device.size;
  if (!stored.isUnwritten(descriptor) && !(isOnDevice && fs.groups.isInPlace(descriptor, stored.part)))
    return undefined;
  return unless(ReadError, () => stored.addImplied(group, stored.peek(group, scratch)));
}

function countUsed({ scale, used }: Plane, first: number, bits: number, bitmap: Uint8Array): void {
  for (let bit = 0, cell = cellOf(scale, first); bit < bits; cell++) {
    const end = Math.min(bits, firstUnitOf(scale, cell + 1) - first);
    used[cell] += countBits(bitmap, bit, end);
    bit = end;
  }
}

function readPlane(fs: FileSystem, stored: StoredBitmap, scale: Scale): Plane {
  const plane = { scale, used: newLayer(scale), unknown: newLayer(scale), metadata: newLayer(scale) };
  const scratch = fs.newBlock();
  for (const descriptor of fs.groups) {
    const first = descriptor.group * stored.bitsPerGroup;
    const bits = stored.bitsIn(descriptor.group);
    if (stored.isBlank(descriptor)) continue;
    const bitmap = readBitmap(fs, stored, descriptor.group, scratch);
    if (bitmap) countUsed(plane, first, bits, bitmap);
    else addUnits(scale, plane.unknown, first, first + bits);
  }
  return plane;
}

/** The journal and its like are metadata too, but only their inodes tell where they lie. */
function addHiddenFiles(fs: FileSystem, inodes: Plane, data: Plane): void {
  const { superblock, geometry } = fs;
  const reader = new FileReader(fs, 0);
  const { journalInode, userQuotaInode, groupQuotaInode, projectQuotaInode, orphanFileInode } = superblock;
  const hidden = [journalInode, userQuotaInode, groupQuotaInode, projectQuotaInode, orphanFileInode];
  const paint = (range: BlockRange): void => addBlocks(geometry, data.scale, data.metadata, range);
  for (const number of new Set([...hidden, ReservedInode.resize, ReservedInode.badBlocks])) {
    if (number >= geometry.firstInode) addUnits(inodes.scale, inodes.metadata, number - 1, number);
    if (geometry.holdsInode(number)) reader.attempt(() => reader.measure(reader.read(number), paint));
  }
}

export function readUsage(fs: FileSystem, layout: MapLayout): BitmapUsage {
  const { geometry, groups } = fs;
  const inodes = readPlane(fs, fs.inodeBitmap, layout.inodes);
  const data = readPlane(fs, fs.blockBitmap, layout.data);
  const addMetadata = (blocks: BlockRange): void => addBlocks(geometry, data.scale, data.metadata, blocks);
  addUnits(inodes.scale, inodes.metadata, 0, Math.min(geometry.firstInode - 1, geometry.inodesPerGroup));
  for (const descriptor of groups) {
    const count = Math.min(geometry.headerBlocksOf(descriptor.group), geometry.blocksPerGroup);
    addMetadata({ start: geometry.firstBlockOf(descriptor.group), count });
    for (const part of GROUP_PARTS)
      if (groups.isInPlace(descriptor, part)) addMetadata(groups.rangeOf(descriptor, part));
  }
  addHiddenFiles(fs, inodes, data);
  return { layout, inodes, data };
}

/** How broken up the free space is. The longest run is in blocks. */
export function measureFreeRuns(fs: FileSystem): { count: number; longest: number } {
  const runs = { count: 0, longest: 0 };
  const scratch = fs.newBlock();
  for (const { count } of fs.blockBitmap.freeRuns((group) => readBitmap(fs, fs.blockBitmap, group, scratch))) {
    runs.count++;
    runs.longest = Math.max(runs.longest, count * fs.geometry.blocksPerCluster);
  }
  return runs;
}

export function sumOf(layer: ArrayLike<number>, from = 0, to = layer.length): number {
  let sum = 0;
  for (let cell = from; cell < to; cell++) sum += layer[cell];
  return sum;
}

/** How many units are free in the cells from `from` up to `to`. */
export function freeIn({ scale, used, unknown }: Plane, from = 0, to = used.length): number {
  return firstUnitOf(scale, to) - firstUnitOf(scale, from) - sumOf(used, from, to) - sumOf(unknown, from, to);
}
