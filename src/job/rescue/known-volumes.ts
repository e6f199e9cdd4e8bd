/** The volumes of a disk that its layers lead to, and what each holds. */
import { ReadError } from "../../device/device.js";
import type { RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import { type DiskContents, identifyContents } from "../../volume/contents.js";
import type { Volume } from "../../volume/layer.js";
import { findRaidMember } from "../../volume/mirror/superblock.js";
import type { VolumeNode } from "../../volume/node.js";
import { PARTITIONS } from "../../volume/partitions/index.js";
import { overlapsOf, spansOnDisk, spansWithin } from "./overlaps.js";
import { namesOfVolume, type PlaceNames, probeForOlder, type RescuePlace } from "./place.js";
import type { RescueContext } from "./request.js";

export function includesByte(volumes: readonly Volume[], outer: Volume, offset: number): boolean {
  return spansWithin(outer, volumes.flatMap(spansOnDisk)).within(offset, 1).length > 0;
}

/** The next step for another file system is its checker, which would write over what is to be rescued. */
function stepToUnpack({ description, format }: DiskContents): string {
  return format && /compressed|archive/.test(description) ? `; ${format.nextStep}` : "";
}

export class KnownVolumes {
  readonly places: RescuePlace[] = [];
  /** Those whose contents are known. */
  readonly occupied: Volume[] = [];
  /** Members of arrays and physical volumes, which need not be opened again when a search finds their headers. */
  readonly layers: Volume[] = [];
  /** Members of arrays that cannot be read by themselves. A file system seen there is likely to be stripes of one. */
  readonly striped: Volume[] = [];
  /** Whatever has a volume in it that could not be opened. */
  readonly closed: Volume[] = [];

  constructor(private readonly context: RescueContext) {}

  get hasFileSystem(): boolean {
    return this.places.some(({ holdsOurs, holdsOlder }) => holdsOurs || holdsOlder);
  }

  occupiedIn(volume: Volume): RangeList {
    return spansWithin(volume, this.occupied.flatMap(spansOnDisk));
  }

  /** The tree must have been opened. `offset` is set if no table leads to it. */
  add(top: VolumeNode, offset?: number): void {
    const tables: VolumeNode[] = [];
    const first = this.occupied.length;
    for (const node of top.all) {
      const { volume, contents } = node;
      for (const text of contents?.warnings ?? []) this.context.tell("warning", text);
      if (!contents) this.addLeaf(node, namesOfVolume(volume, offset));
      else if (node.inner.some(({ volume }) => volume.id === undefined) && !node.wrapped) tables.push(node);
      else if (contents.volumes.length === 0 && PARTITIONS.probe(volume)) tables.push(node);
      else this.addLayer(node);
    }
    // A table may have been written over a file system that had the whole disk.
    for (const { volume } of tables) {
      const holdsOlder = probeForOlder(volume);
      const inner = holdsOlder || this.context.request.search ? this.occupied.slice(first) : [];
      const overlaps = overlapsOf(volume, inner);
      this.places.push({ volume, ...namesOfVolume(volume, offset), holdsOurs: false, holdsOlder, overlaps });
    }
  }

  /** A mirror has its one volume in a row, so only that counts as occupied. */
  private addLayer(node: VolumeNode): void {
    this.layers.push(node.volume);
    if (!node.wrapped) this.occupied.push(node.volume);
    if (node.inner.some(({ volume }) => volume.obstacle !== undefined)) this.closed.push(node.volume);
  }

  private addLeaf({ volume, failure }: VolumeNode, names: PlaceNames): void {
    const { device, obstacle } = volume;
    const cause = failure instanceof ReadError ? undefined : failure?.message.split("\n")[0];
    const held = device.size > 0 ? tolerantly(() => identifyContents(device)) : undefined;
    const isStriped = cause !== undefined && tolerantly(() => findRaidMember(device)) !== undefined;
    const hiding = held?.format?.mayHideOurs ? `it holds ${held.description}; ${held.format.nextStep}` : undefined;
    const isClosed = isStriped || obstacle !== undefined || hiding !== undefined;
    if (cause ?? hiding)
      this.context.tell(isClosed ? "error" : "warning", `Cannot look into ${names.title}: ${cause ?? hiding}`);
    else if (held?.isKnown && !held.isOurs)
      this.context.tell(
        "info",
        `Not copied: ${held.description}, which ${names.title} holds now${stepToUnpack(held)}.`,
      );
    if (device.size === 0) return;
    if (isClosed) for (const list of [this.layers, isStriped ? this.striped : this.closed]) list.push(volume);
    // One that cannot be read may be ours.
    const isInPlace = held?.shift === undefined;
    if ((held?.isKnown ?? true) && (isInPlace || isClosed)) this.occupied.push(volume);
    const holdsOurs = (held?.isOurs ?? true) && isInPlace;
    if (!isStriped) this.places.push({ volume, ...names, holdsOurs, holdsOlder: probeForOlder(volume) });
  }
}
