/** A stretch of a disk where a file system lies, or may have lain, and what it is called. */
import type { RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import { ZeroFillingDevice } from "../../salvage/draft-device.js";
import type { OlderCopy } from "../../salvage/older-copy.js";
import { liesUnder } from "../../salvage/unformat/from-copy.js";
import { glanceAtPresent } from "../../salvage/unformat/present.js";
import { holdsOlderFileSystem } from "../../salvage/unformat/probe.js";
import { titleOf, type Volume } from "../../volume/layer.js";
import type { Overlaps } from "./overlaps.js";

export interface PlaceNames {
  /** For its subfolders. */
  readonly name: string;
  readonly title: string;
}

export interface RescuePlace extends PlaceNames {
  readonly volume: Volume;
  /** Whether the ordinary check may find a file system there. */
  readonly holdsOurs: boolean;
  readonly holdsOlder: boolean;
  /** The backup superblock by which a search found it. */
  readonly backup?: { readonly superblock: number; readonly blockSize: number };
  /** Set if other volumes may lie over it. */
  readonly overlaps?: Overlaps;
}

export function probeForOlder({ device }: Volume): boolean {
  return tolerantly(() => holdsOlderFileSystem(device)) ?? false;
}

/** The same, without what lost file systems within it have written. Their inodes may pass for those of an older one. */
export function probeAround({ device }: Volume, written: RangeList): boolean {
  const rest = new ZeroFillingDevice(device, written);
  rest.readsMetadata = false;
  return tolerantly(() => holdsOlderFileSystem(rest)) ?? false;
}

/** An older copy may show a file system of which nothing but data is left. */
export function withCopies(place: RescuePlace, copies: readonly OlderCopy[]): RescuePlace {
  if (place.holdsOlder || copies.length === 0) return place;
  const { device } = place.volume;
  const present = tolerantly(() => glanceAtPresent(device));
  // Without a file system at its start, a place is opened from a backup, or else searched anyway.
  const holdsOlder = present?.superblock !== undefined && copies.some((copy) => liesUnder(device, present, copy));
  return { ...place, holdsOlder };
}

/** `offset` is set for a volume that was reached through something that no table lists, which starts there. */
export function namesOfVolume(volume: Volume, offset?: number): PlaceNames {
  const { name, partition } = volume;
  const own = name && `${partition ? "partition" : "volume"}-${name.replace(/[^\w+-]/g, "-")}`;
  if (offset === undefined) return { name: own ?? "files", title: titleOf(volume) };
  if (own === undefined) return { name: `offset-${offset}`, title: `offset ${offset}` };
  return { name: `offset-${offset}-${own}`, title: `${titleOf(volume)} at offset ${offset}` };
}

/** Two volumes may differ only in case, or in characters that a subfolder's name leaves out. */
export function withDistinctNames(places: readonly RescuePlace[]): RescuePlace[] {
  const taken = new Set<string>();
  const formsOf = (name: string): string[] =>
    ["", "-older", "-deleted", "-older-deleted"].map((ending) => name.toLowerCase() + ending);
  return places.map((place) => {
    let { name } = place;
    for (let count = 2; formsOf(name).some((form) => taken.has(form)); count++) name = `${place.name}.${count}`;
    if (place.holdsOurs || place.holdsOlder) for (const form of formsOf(name)) taken.add(form);
    return { ...place, name };
  });
}
