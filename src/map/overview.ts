/** A small map of a whole file system, as plain data, for a page to draw. It needs no walk of the directories. */
import { type Device, OperationalError } from "../device/device.js";
import { openToView } from "./open.js";
import { layoutOf, type Room } from "./scale.js";
import { readUsage, type Usage } from "./usage.js";

const ROOM: Room = { rows: 32, inodeCells: 16, dataCells: 64 };

export interface Overview extends Usage {
  readonly blockSize: number;
  readonly firstDataBlock: number;
  readonly blockCount: number;
  readonly blocksPerCluster: number;
  readonly blocksPerGroup: number;
  readonly inodesPerGroup: number;
  readonly caveats: readonly string[];
}

/** Nothing, if the device has no file system that can be opened. */
export function surveyDevice(device: Device): Overview | undefined {
  try {
    const { fs, caveats } = openToView(device);
    const { blockSize, firstDataBlock, blockCount, blocksPerCluster, blocksPerGroup, inodesPerGroup } = fs.geometry;
    const usage = readUsage(fs, layoutOf(fs.geometry, ROOM));
    return {
      ...usage,
      blockSize,
      firstDataBlock,
      blockCount,
      blocksPerCluster,
      blocksPerGroup,
      inodesPerGroup,
      caveats,
    };
  } catch (error) {
    if (error instanceof OperationalError) return undefined;
    throw error;
  }
}
