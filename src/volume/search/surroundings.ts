/** What is known of a disk besides its finds: the volumes that its tables list, and how a command names a place on it. */
import { startOnDisk } from "../../device/region.js";
import { tolerantly } from "../../fs/errors.js";
import { identifyContents } from "../contents.js";
import { titleOf } from "../layer.js";
import { describeVolume } from "../listing.js";
import type { Stretch } from "../partitions/partition.js";
import type { VolumeNode } from "../node.js";
import { type PlaceWords, wordsForVolume } from "../words.js";

/** Its offset counts from the start of what is searched. */
export interface ListedVolume extends Stretch {
  readonly title: string;
  /** What chooses it on a command line. */
  readonly operand: string;
  /** What it holds, if that is anything known which starts with it. */
  readonly contents?: string;
  /** That is not a file system of ours. */
  readonly isForeign: boolean;
  /** It is pieced together, so that only its first byte is sure to lie at its offset. */
  readonly isScattered: boolean;
}

export interface SearchContext {
  readonly words: PlaceWords;
  readonly volumes: readonly ListedVolume[];
}

function knownContentsOf(node: VolumeNode): Pick<ListedVolume, "contents" | "isForeign"> {
  if (node.contents ?? node.failure) return { contents: describeVolume(node), isForeign: true };
  const held = tolerantly(() => identifyContents(node.volume.device));
  if (!held?.isKnown || held.shift !== undefined) return { isForeign: false };
  return { contents: held.description, isForeign: !held.isOurs };
}

/** The tree must have been opened. */
export function searchContextOf(searched: VolumeNode, image: string): SearchContext {
  const { device } = searched.volume;
  const { region, offset: base = 0 } = device.location;
  const outer = new Set(searched.route);
  const volumes = searched.route[0].all.flatMap((node): ListedVolume[] => {
    const { volume } = node;
    const { location, size } = volume.device;
    const isScattered = location.region !== region;
    const isPlaced = volume.device.image === device.image && size > 0 && !(isScattered && region);
    if (!isPlaced || volume.name === undefined || (outer.has(node) && node !== searched)) return [];
    const offset = (isScattered ? startOnDisk(location) : (location.offset ?? 0)) - base;
    const { operand } = wordsForVolume(volume, image);
    return [{ offset, size, isScattered, operand, title: titleOf(volume), ...knownContentsOf(node) }];
  });
  return { words: wordsForVolume(searched.volume, image), volumes };
}
