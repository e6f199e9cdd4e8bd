/** The label of an LVM2 physical volume, and the text in its metadata areas. */
import { getBuiltinModule } from "node:process";
import { type Device, OperationalError, readBytes, readIfPossible } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import { failureOf } from "../../util/attempt.js";
import { bufferOf } from "../../util/bytes.js";
import { formatSize } from "../../util/size.js";
import { struct } from "../../format/struct.js";
import { damagedMetadata } from "./text.js";

const SECTOR_SIZE = 512;
/** The label is in one of the first sectors. */
export const LABEL_AREA_SIZE = 4 * SECTOR_SIZE;
const LABEL_MAGIC = "LABELONE";
const LABEL_TYPE = { start: 24, text: "LVM2 001" } as const;
const LABEL_CHECKED_FROM = 20;
const UUID_LENGTH = 32;
/** The UUID and the device's size come before the lists of areas. */
const AREAS_OFFSET = 40;
const AREA_SIZE = 16;
export const AREA_MAGIC = { start: 4, text: " LVM2 x[5A%r0N*>" } as const;
const AREA_IS_IGNORED = 1;
const CRC_SEED = 0xf597a6cf;
const MAX_TEXT_SIZE = 16 << 20;

class LabelHeader extends struct({ sector: [8, 8], checksum: [16, 4], contentsOffset: [20, 4] }) {}
class AreaEntry extends struct({ offset: [0, 8], length: [8, 8] }) {}
/** The text lies in a ring that follows this sector. */
export class AreaHeader extends struct({
  checksum: [0, 4],
  version: [20, 4],
  start: [24, 8],
  size: [32, 8],
  textOffset: [40, 8],
  textSize: [48, 8],
  textChecksum: [56, 4],
  flags: [60, 4],
}) {}

export interface Label {
  /** Without dashes. */
  readonly id: string;
  readonly metadataAreas: readonly ByteSpan[];
}

/** zlib's CRC, but from LVM's own start and without the last inversion. */
export function lvmChecksum(bytes: Uint8Array): number {
  return ~getBuiltinModule("node:zlib").crc32(bytes, ~CRC_SEED >>> 0) >>> 0;
}

function hasText(bytes: Uint8Array, start: number, text: string): boolean {
  return bufferOf(bytes).toString("latin1", start, start + text.length) === text;
}

/** The data areas come first. Each list ends with an entry at offset 0. */
function metadataAreasIn(lists: Uint8Array): ByteSpan[] {
  const areas: ByteSpan[] = [];
  for (let at = 0, ended = 0; ended < 2 && at + AREA_SIZE <= lists.length; at += AREA_SIZE) {
    const { offset, length } = new AreaEntry(lists.subarray(at));
    if (offset === 0) ended++;
    else if (ended === 1) areas.push({ offset, length });
  }
  return areas;
}

/** Nothing, unless it matches its checksum. */
export function readLabel(device: Device): Label | undefined {
  const start = readIfPossible(device, 0, LABEL_AREA_SIZE);
  for (let at = 0; start && at < start.length; at += SECTOR_SIZE) {
    const bytes = start.subarray(at, at + SECTOR_SIZE);
    if (!hasText(bytes, 0, LABEL_MAGIC) || !hasText(bytes, LABEL_TYPE.start, LABEL_TYPE.text)) continue;
    const { sector, checksum, contentsOffset } = new LabelHeader(bytes);
    if (sector * SECTOR_SIZE !== at || checksum !== lvmChecksum(bytes.subarray(LABEL_CHECKED_FROM))) continue;
    const contents = bytes.subarray(contentsOffset);
    const id = bufferOf(contents).toString("latin1", 0, UUID_LENGTH);
    return { id, metadataAreas: metadataAreasIn(contents.subarray(AREAS_OFFSET)) };
  }
  return undefined;
}

function readAreaHeader(device: Device, { offset }: ByteSpan): AreaHeader {
  const header = new AreaHeader(readBytes(device, offset, SECTOR_SIZE));
  const isSound =
    hasText(header.bytes, AREA_MAGIC.start, AREA_MAGIC.text) &&
    header.checksum === lvmChecksum(header.bytes.subarray(AREA_MAGIC.start));
  if (!isSound || header.version !== 1 || header.start !== offset) throw damagedMetadata("the header of its area");
  return header;
}

export function hasSoundArea(device: Device, { metadataAreas }: Label): boolean {
  return metadataAreas.some((area) => !failureOf(OperationalError, () => readAreaHeader(device, area)));
}

/** Whether it has room for a group's metadata, and none has been put there. */
export function isUnused(device: Device, { metadataAreas }: Label): boolean {
  const headers = metadataAreas.map((area) => readAreaHeader(device, area));
  return headers.length > 0 && headers.every(({ textSize, flags }) => textSize === 0 && !(flags & AREA_IS_IGNORED));
}

/** The committed text. Nothing, if the area is not in use. */
export function readMetadataText(device: Device, area: ByteSpan): string | undefined {
  const { size, textOffset, textSize, textChecksum, flags } = readAreaHeader(device, area);
  if (textOffset === 0 || textSize === 0 || flags & AREA_IS_IGNORED) return undefined;
  if (textSize > MAX_TEXT_SIZE) throw damagedMetadata(`it is over the limit of ${formatSize(MAX_TEXT_SIZE)}`);
  if (textOffset < SECTOR_SIZE || textOffset >= size || textSize > size - SECTOR_SIZE)
    throw damagedMetadata("it lies outside its area");
  const first = Math.min(textSize, size - textOffset);
  const bytes = Buffer.concat([
    readBytes(device, area.offset + textOffset, first),
    readBytes(device, area.offset + SECTOR_SIZE, textSize - first),
  ]);
  if (lvmChecksum(bytes) !== textChecksum) throw damagedMetadata("it does not match its checksum");
  return bytes.toString("latin1").split("\0", 1)[0].trimEnd();
}
