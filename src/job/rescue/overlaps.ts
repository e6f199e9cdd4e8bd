/** What other volumes have written over a file system that no table lists any more. A check of it cannot know. */
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { footprintOf, spansIn } from "../../device/region.js";
import { tolerantly } from "../../fs/errors.js";
import { haveSameOrigin } from "../../fs/layout/backups.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { glanceAtPresent } from "../../salvage/unformat/present.js";
import type { Volume } from "../../volume/layer.js";

/** In bytes from the start of the file system. */
export interface Overlaps {
  /** What the bitmaps of ext file systems call used. */
  readonly written: RangeList;
  /** What volumes of other kinds have, and may have written. */
  readonly covered: RangeList;
}

export function spansOnDisk({ device }: Volume): ByteSpan[] {
  return footprintOf({ ...device.location, length: device.size });
}

/** The parts of a volume that lie in these stretches of the disk. */
export function spansWithin({ device }: Volume, onDisk: readonly ByteSpan[]): RangeList {
  return new RangeList(spansIn({ ...device.location, length: device.size }, onDisk));
}

function writtenOnDisk({ device }: Volume): ByteSpan[] | undefined {
  const { region, offset = 0 } = device.location;
  const present = region ? undefined : tolerantly(() => glanceAtPresent(device));
  return present?.superblock && present.written.spans.map((span) => ({ ...span, offset: offset + span.offset }));
}

/** With blocks of 1 KiB, a partition that starts where a group does has that group's backup in the superblock's place. */
function startsAtBackupOf(volume: Volume, other: Volume): boolean {
  const [own, found] = [volume, other].map(({ device }) => tolerantly(() => readSuperblock(device)));
  return own !== undefined && found !== undefined && found.groupNumber > 0 && haveSameOrigin(own, found);
}

/** `striped` are members of arrays, where even what looks like a file system is none. */
export function overlapsOf(volume: Volume, others: readonly Volume[], striped: readonly Volume[] = []): Overlaps {
  const near = others.filter(
    (other) => spansWithin(volume, spansOnDisk(other)).spans.length > 0 && !startsAtBackupOf(volume, other),
  );
  const written = near.map((other) => (striped.includes(other) ? undefined : writtenOnDisk(other)));
  return {
    written: spansWithin(
      volume,
      written.flatMap((spans) => spans ?? []),
    ),
    covered: spansWithin(
      volume,
      near.flatMap((other, index) => (written[index] ? [] : spansOnDisk(other))),
    ),
  };
}
