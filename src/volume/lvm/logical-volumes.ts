/** The logical volumes of a group, as volumes: where each lies, or why it cannot be read or written. */
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import type { Region } from "../../device/region.js";
import { groupBy } from "../../util/collections.js";
import { printable } from "../../util/printable.js";
import { type Volume, volumeWithin } from "../layer.js";
import type { LogicalVolume, Stripe, VolumeGroup } from "./group.js";
import { LABEL_AREA_SIZE } from "./label.js";
import type { Member } from "./members.js";

/** What a segment's type makes of a volume. */
const KINDS: readonly (readonly [RegExp, string])[] = [
  [/^thin$/, "a thin volume"],
  [/^(write)?cache($|\+)/, "a cached volume"],
  [/^(raid|mirror)/, "one of LVM's own RAID volumes"],
  [/^vdo$/, "a VDO volume"],
  [/^striped$/, "being moved by pvmove"],
];
/** These hold other volumes' blocks, and never a file system of their own. */
const POOL = /^(thin|cache|vdo)-pool/;
const MAX_TYPE_SHOWN = 40;

/** As LVM shows a UUID. */
function dashed(id: string): string {
  return id.replace(/^(.{6})(.{4})(.{4})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-$5-$6-");
}

function stripesOf({ segments }: LogicalVolume): Stripe[] {
  return segments.flatMap(({ stripes }) => stripes);
}

function overlapsItself(spans: readonly ByteSpan[]): boolean {
  const total = (list: readonly ByteSpan[]): number => list.reduce((sum, { length }) => sum + length, 0);
  return total(new RangeList(spans).spans) < total(spans);
}

export class LogicalVolumes {
  /** By the UUID of a physical volume. There may be copies of one. */
  private readonly members: ReadonlyMap<string, Member[]>;
  /** The names that snapshots give in each of these fields. */
  private readonly snapshots: Readonly<Record<"origin" | "store" | "merging", Set<string>>>;
  private readonly hasOverlap: boolean;

  /** `prefix` is what the names start with. */
  constructor(
    private readonly group: VolumeGroup,
    members: readonly Member[],
    private readonly prefix: string,
  ) {
    this.members = groupBy(members, ({ label }) => label.id);
    this.snapshots = { origin: new Set(), store: new Set(), merging: new Set() };
    for (const { special } of group.logicalVolumes) {
      if (special?.type !== "snapshot") continue;
      const origin = special.fields.text("origin");
      const merged = special.fields.optionalText("merging_store");
      this.snapshots.origin.add(origin);
      this.snapshots.store.add(merged ?? special.fields.text("cow_store"));
      if (merged !== undefined) this.snapshots.merging.add(origin);
    }
    this.hasOverlap = [...groupBy(group.logicalVolumes.flatMap(stripesOf), ({ home }) => home.id)].some(
      ([id, stripes]) =>
        overlapsItself([
          { offset: 0, length: LABEL_AREA_SIZE },
          ...(this.members.get(id)?.[0].label.metadataAreas ?? []),
          ...stripes,
        ]),
    );
  }

  /** Those that a user sees. `outer` is one of the group's physical volumes. */
  volumes(outer: Volume): Volume[] {
    const { snapshots, group } = this;
    const isShown = ({ name, status, special }: LogicalVolume): boolean =>
      special?.type !== "snapshot" &&
      !POOL.test(special?.type ?? "") &&
      (status.includes("VISIBLE") || snapshots.store.has(name));
    return group.logicalVolumes.filter(isShown).map((logical) => {
      const obstacle = this.obstacleOf(logical);
      const named = {
        name: `${this.prefix}/${logical.name}`,
        id: logical.id,
        statedSize: logical.size,
        sectorSize: undefined,
      };
      if (obstacle !== undefined) return { ...volumeWithin(outer, outer.device.stretch(0, 0)), ...named, obstacle };
      const device = outer.device.at({ region: this.regionOf(logical, outer) });
      const homes = this.homesOf(logical);
      const mirror = homes.find((home) => home.mirror)?.mirror;
      const refusal = homes.find((home) => home.refusal)?.refusal ?? this.refusalOf(logical);
      return { ...volumeWithin(outer, device), ...named, refusal, mirror: mirror && { ...mirror, needsConsent: true } };
    });
  }

  private homesOf(logical: LogicalVolume): Volume[] {
    return stripesOf(logical).flatMap(({ home }) => this.members.get(home.id)?.[0].volume ?? []);
  }

  private activation({ name }: LogicalVolume): string {
    const { name: group } = this.group;
    const isInGuest = this.prefix.includes("/");
    const first = isInGuest
      ? "after the volume that it lies in, and 'losetup -fP' on that"
      : "an image needs 'losetup -fP FILE' first, with -b 4096 for such sectors";
    return `activate it with 'lvchange -ay -K ${group}/${name}' (${first}), and use /dev/${group}/${name}`;
  }

  private obstacleOf(logical: LogicalVolume): string | undefined {
    const { name, special, size } = logical;
    const next = this.activation(logical);
    if (special) {
      const kind = KINDS.find(([pattern]) => pattern.test(special.type))?.[1];
      return `it is ${kind ?? `of the type '${printable(Buffer.from(special.type.slice(0, MAX_TYPE_SHOWN), "latin1"))}'`}; ${next}`;
    }
    if (this.snapshots.store.has(name)) return `it is a snapshot; ${next}`;
    if (this.snapshots.merging.has(name)) return `a snapshot is being merged into it; ${next}`;
    if (size === 0) return "it has no extents";
    for (const { home, offset, length } of stripesOf(logical)) {
      const member = this.members.get(home.id)?.[0];
      if (!member)
        return `it is incomplete: its physical volume ${dashed(home.id)}, once ${home.hint || "unnamed"}, is not on this disk; unless the image is cut short, attach all its disks, ${next}`;
      const { location } = member.volume.device;
      if (offset + length > (location.length ?? Infinity))
        return "it reaches past the end of its physical volume's partition; give that its old size back";
    }
    return undefined;
  }

  private refusalOf(logical: LogicalVolume): string | undefined {
    const { name, status } = logical;
    const next = `-n would check it. To repair it, ${this.activation(logical)}`;
    if (this.snapshots.origin.has(name))
      return `it is the origin of a snapshot, which a write past Linux would spoil; ${next}`;
    if (this.hasOverlap)
      return "the volumes of its group overlap each other or LVM's metadata; restore that with vgcfgrestore first";
    const isCutOff = ({ home, offset, length }: Stripe): boolean =>
      offset + length > (this.members.get(home.id)?.[0].volume.device.size ?? 0);
    if (stripesOf(logical).some(isCutOff))
      return "a part of it lies past the end of the image, which may be cut short; finish the copy, or if the rest is lost, give the image its old size with truncate";
    if (this.group.isShared) return `its volume group is shared between hosts; ${next}`;
    if (!status.includes("WRITE") && !status.includes("WRITE_LOCKED"))
      return `LVM has it as read-only; to allow writing: lvchange -prw ${this.group.name}/${name}`;
    if (stripesOf(logical).some(({ home }) => (this.members.get(home.id)?.length ?? 0) > 1))
      return `the disk has two copies of its physical volume, and a write would reach only one; ${next}`;
    return undefined;
  }

  private regionOf({ id, segments }: LogicalVolume, outer: Volume): Region {
    const startOf = ({ home, offset }: Stripe): number =>
      offset + (this.members.get(home.id)?.[0].volume.device.location.offset ?? 0);
    return {
      id,
      base: outer.device.location.region,
      segments: segments.map(({ length, stripeSize, stripes }) => ({
        length,
        stripeSize,
        stripes: stripes.map(startOf),
      })),
    };
  }
}
