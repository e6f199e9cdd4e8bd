/** Which volume group each physical volume of a disk belongs to. One may have no metadata of its own, or an old copy. */
import { OperationalError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import type { Volume } from "../layer.js";
import { readGroup, type VolumeGroup } from "./group.js";
import { type Label, readLabel, readMetadataText } from "./label.js";

export interface Member {
  readonly volume: Volume;
  readonly label: Label;
  /** What its own metadata areas say. */
  readonly copies: readonly VolumeGroup[];
  /** What is wrong with one of those. */
  readonly fault: OperationalError | undefined;
}

function memberOf(volume: Volume, label: Label): Member {
  const copies: VolumeGroup[] = [];
  let fault: OperationalError | undefined;
  for (const area of label.metadataAreas) {
    const failure = failureOf(OperationalError, () => {
      const text = readMetadataText(volume.device, area);
      if (text !== undefined) copies.push(readGroup(text));
    });
    fault ??= failure;
  }
  return { volume, label, copies, fault };
}

export class Members {
  readonly all: readonly Member[];
  /** The newest copy of each group's metadata. */
  readonly groups: readonly VolumeGroup[];

  constructor(volumes: readonly Volume[]) {
    this.all = volumes.flatMap((volume) => {
      const label = readLabel(volume.device);
      return label ? memberOf(volume, label) : [];
    });
    const copies = this.all.flatMap((member) => member.copies).sort((one, other) => one.sequence - other.sequence);
    this.groups = [...new Map(copies.map((group) => [group.id, group])).values()];
  }

  groupOf({ label, copies }: Member): VolumeGroup | undefined {
    const listing = this.groups.filter(({ physicalVolumes }) => physicalVolumes.some(({ id }) => id === label.id));
    return listing.find(({ id }) => copies.some((copy) => copy.id === id)) ?? listing.at(0);
  }

  /** Those with the newest metadata come first, as a copy of a physical volume may be out of date. */
  of(group: VolumeGroup): Member[] {
    const isCurrent = ({ copies }: Member): number =>
      Number(copies.some(({ sequence }) => sequence === group.sequence));
    return this.all
      .filter((member) => this.groupOf(member) === group)
      .sort((one, other) => isCurrent(other) - isCurrent(one));
  }
}
