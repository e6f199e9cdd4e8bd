/** A volume group as its metadata describes it, with every number checked. Sizes and offsets are in bytes. */
import type { ByteSpan } from "../../device/range-list.js";
import { printable } from "../../util/printable.js";
import { damagedMetadata, parseMetadata, type MetadataSection } from "./text.js";

const SECTOR_SIZE = 512;
const NAME = /^[\w+.-]{1,127}$/;
const UUID = /^[\w!#]{32}$/;
const MAX_STRIPES = 128;
/** No LVM makes a smaller one, and each stripe is a read of its own. */
const MIN_STRIPE_SIZE = 4096;

export interface PhysicalVolume {
  readonly id: string;
  /** Where LVM last saw it. Safe to show. */
  readonly hint: string;
  /** The stretch that is divided into extents. */
  readonly data: ByteSpan;
}

/** A stretch of a physical volume. */
export interface Stripe extends ByteSpan {
  readonly home: PhysicalVolume;
}

export interface PlainSegment {
  readonly length: number;
  readonly stripeSize: number;
  readonly stripes: readonly Stripe[];
}

export interface LogicalVolume {
  readonly name: string;
  readonly id: string;
  readonly size: number;
  readonly status: readonly unknown[];
  /** Its linear and striped segments, in order. */
  readonly segments: readonly PlainSegment[];
  /** Its first segment of any other kind, if it has one. */
  readonly special?: { readonly type: string; readonly fields: MetadataSection };
}

export interface VolumeGroup {
  readonly name: string;
  readonly id: string;
  /** It goes up with each change. */
  readonly sequence: number;
  readonly isShared: boolean;
  readonly physicalVolumes: readonly PhysicalVolume[];
  readonly logicalVolumes: readonly LogicalVolume[];
}

interface ExtentLayout {
  readonly extentSize: number;
  readonly homes: ReadonlyMap<string, PhysicalVolume>;
}

function checkedName(name: string): string {
  if (!NAME.test(name)) throw damagedMetadata("a name that LVM does not allow");
  return name;
}

function idOf(section: MetadataSection): string {
  const id = section.text("id").replaceAll("-", "");
  if (!UUID.test(id)) throw damagedMetadata("an id that is no UUID");
  return id;
}

function checkedByteCount(count: number, unit: number): number {
  if (!Number.isSafeInteger(count * unit * 2)) throw damagedMetadata("a size over the limit of 4 PiB");
  return count * unit;
}

function physicalVolumeOf(section: MetadataSection, extentSize: number): PhysicalVolume {
  const offset = checkedByteCount(section.count("pe_start"), SECTOR_SIZE);
  const data = { offset, length: checkedByteCount(section.count("pe_count"), extentSize) };
  return {
    id: idOf(section),
    hint: printable(Buffer.from(section.optionalText("device") ?? "", "latin1").subarray(0, 128)),
    data,
  };
}

/** Nothing, if it lies in other logical volumes, as it does while pvmove runs. */
function plainSegmentOf(
  section: MetadataSection,
  length: number,
  { extentSize, homes }: ExtentLayout,
): PlainSegment | undefined {
  const count = section.count("stripe_count");
  const pairs = section.list("stripes");
  if (count < 1 || count > MAX_STRIPES || pairs.length !== 2 * count) throw damagedMetadata("a list of stripes");
  const stripeSize = count === 1 ? length : checkedByteCount(section.count("stripe_size"), SECTOR_SIZE);
  if ((count > 1 && stripeSize < MIN_STRIPE_SIZE) || length % (count * stripeSize) !== 0)
    throw damagedMetadata("a segment that its stripes do not divide");
  const stripes: Stripe[] = [];
  for (let at = 0; at < pairs.length; at += 2) {
    const home = homes.get(String(pairs[at]));
    const extent = pairs[at + 1];
    if (!home) return undefined;
    if (
      typeof extent !== "number" ||
      !Number.isInteger(extent) ||
      extent < 0 ||
      extent * extentSize + length / count > home.data.length
    )
      throw damagedMetadata("a stripe outside its physical volume");
    stripes.push({ home, offset: home.data.offset + extent * extentSize, length: length / count });
  }
  return { length, stripeSize, stripes };
}

function logicalVolumeOf(name: string, section: MetadataSection, layout: ExtentLayout): LogicalVolume {
  const parts = section.sections.map(([, part]) => part);
  parts.sort((one, other) => one.count("start_extent") - other.count("start_extent"));
  if (parts.length !== section.count("segment_count")) throw damagedMetadata("a wrong count of segments");
  const segments: PlainSegment[] = [];
  let special: LogicalVolume["special"];
  let size = 0;
  for (const fields of parts) {
    const type = fields.text("type");
    const length = checkedByteCount(fields.count("extent_count"), layout.extentSize);
    if (length === 0 || fields.count("start_extent") * layout.extentSize !== size)
      throw damagedMetadata("a gap between segments");
    const plain = type === "striped" ? plainSegmentOf(fields, length, layout) : undefined;
    if (plain) segments.push(plain);
    else special ??= { type, fields };
    size = checkedByteCount(size + length, 1);
  }
  const status = [...section.list("status"), ...section.list("flags")];
  return { name: checkedName(name), id: idOf(section), size, status, segments, special };
}

/** Throws an OperationalError. */
export function readGroup(text: string): VolumeGroup {
  const [found] = parseMetadata(text).sections;
  if (!found) throw damagedMetadata("no volume group");
  const [name, section] = found;
  const extentSize = checkedByteCount(section.count("extent_size"), SECTOR_SIZE);
  const homes = new Map(
    section.section("physical_volumes").sections.map(([key, each]) => [key, physicalVolumeOf(each, extentSize)]),
  );
  const physicalVolumes = [...homes.values()];
  if (new Set(physicalVolumes.map(({ id }) => id)).size < homes.size)
    throw damagedMetadata("a physical volume is listed twice");
  return {
    name: checkedName(name),
    id: idOf(section),
    sequence: section.count("seqno"),
    isShared: (section.optionalText("lock_type") ?? "none") !== "none" || section.list("status").includes("CLUSTERED"),
    physicalVolumes,
    logicalVolumes: section
      .section("logical_volumes")
      .sections.map(([key, each]) => logicalVolumeOf(key, each, { extentSize, homes })),
  };
}
