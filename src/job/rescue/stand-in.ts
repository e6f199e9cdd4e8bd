/**
 * A check stops where a repair would do harm: on a copy that is cut short, in a partition that was shrunk, and without
 * the external journal. No harm comes to a draft, so it is checked again on a stand-in that has what was lacking.
 */
import { type Device, OperationalError } from "../../device/device.js";
import { Overlay } from "../../device/overlay.js";
import { Feature } from "../../format/superblock/features.js";
import { SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { openToRead } from "../../fs/read/open.js";
import { formatSize } from "../../util/size.js";
import type { Volume } from "../../volume/layer.js";
import { PlacedDevice } from "../../volume/placed-device.js";
import type { CheckRequest } from "../request.js";
import { unreadIn } from "../unread-map/unread.js";
import type { RescueNotice } from "./request.js";

export interface StandIn {
  readonly volume: Volume;
  readonly choices: Pick<CheckRequest, "rescueMap">;
  /** Each follows the file system's name. */
  readonly notices: readonly RescueNotice[];
  /** Where the volume ended, if the stand-in goes on with the bytes that follow it on the disk. */
  readonly formerEnd?: number;
}

function paddedDevice(device: Device, size: number): Device {
  const read = (target: Uint8Array, position: number): void => {
    const count = Math.max(0, Math.min(target.length, device.size - position));
    if (count > 0) device.read(target.subarray(0, count), position);
    target.fill(0, count);
  };
  const write = (): never => {
    throw new OperationalError("a rescue does not write to the disk");
  };
  return { size, read, write, sync: () => undefined };
}

/** Nothing, if neither is what is wrong. */
export function standInFor(volume: Volume, { rescueMap }: CheckRequest): StandIn | undefined {
  const { superblock } = openToRead(volume.device).fs;
  const size = Math.max(superblock.byteCount, volume.device.size);
  const isShort = size > volume.device.size;
  const lacksJournal = superblock.has(Feature.journal) && superblock.journalInode === 0;
  if (!isShort && !lacksJournal) return undefined;
  const longer = volume.device.at({ ...volume.device.location, length: size });
  const device = new Overlay(paddedDevice(longer, size));
  const notices: RescueNotice[] = [];
  if (isShort)
    notices.push({
      level: "warning",
      text: `It is ${formatSize(size - volume.device.size)} larger than what holds it.`,
    });
  if (lacksJournal) {
    const text = "Its journal is on another device, so the last changes are missing. --journal names that.";
    if (superblock.has(Feature.needsRecovery)) notices.push({ level: "error", text });
    for (const feature of [Feature.journal, Feature.needsRecovery]) superblock.setFeature(feature, false);
    superblock.span("journalUuid").fill(0);
    superblock.updateChecksum();
    device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  }
  const unread = rescueMap ? unreadIn(rescueMap, longer, () => undefined).spans : [];
  const spans = [...unread, ...(longer.size < size ? [{ offset: longer.size, length: size - longer.size }] : [])];
  const map = { spans, covers: { offset: 0, length: size }, shift: 0, mappedAt: Number.MAX_SAFE_INTEGER };
  return {
    volume: { ...volume, address: undefined, device: PlacedDevice.whole(device) },
    choices: { rescueMap: spans.length > 0 ? map : undefined },
    notices,
    formerEnd: longer.size > volume.device.size ? volume.device.size : undefined,
  };
}
