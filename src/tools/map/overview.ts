/** A small map of a whole file system, for a page to draw. It is plain JSON, so that it can come from another process. */
import type { Device } from "../../device/device.js";
import { tolerantly } from "../../fs/errors.js";
import { type DirectoryBlocks, type EntryFinding, findDirectoryBlocks } from "./directory-blocks.js";
import { openAsStored } from "./open.js";
import { type MapLayout, layoutOf, type Room } from "./scale.js";
import { type Plane, readUsage } from "./usage.js";

const ROOM: Room = { rows: 32, inodeCells: 16, dataCells: 64 };

export type PlainPlane = Plane<readonly number[]>;

export interface Overview {
  readonly layout: MapLayout;
  readonly inodes: PlainPlane;
  readonly data: PlainPlane;
  readonly blockSize: number;
  readonly firstDataBlock: number;
  readonly blockCount: number;
  readonly blocksPerCluster: number;
  readonly blocksPerGroup: number;
  readonly inodesPerGroup: number;
  readonly directoryBlocks: DirectoryBlocks;
  readonly caveats: readonly string[];
}

function plain({ scale, used, unknown, metadata }: Plane): PlainPlane {
  return { scale, used: [...used], unknown: [...unknown], metadata: [...metadata] };
}

/** Nothing, if the device has no file system that can be opened. */
export function surveyDevice(device: Device, findings: readonly EntryFinding[] = []): Overview | undefined {
  return tolerantly(() => {
    const { fs, caveats } = openAsStored(device);
    const { blockSize, firstDataBlock, blockCount, blocksPerCluster, blocksPerGroup, inodesPerGroup } = fs.geometry;
    const { layout, inodes, data } = readUsage(fs, layoutOf(fs.geometry, ROOM));
    return {
      layout,
      inodes: plain(inodes),
      data: plain(data),
      blockSize,
      firstDataBlock,
      blockCount,
      blocksPerCluster,
      blocksPerGroup,
      inodesPerGroup,
      directoryBlocks: findDirectoryBlocks(fs, findings),
      caveats,
    };
  });
}
