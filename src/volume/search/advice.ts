/** What a refusal adds about file systems that no table points to, after a look at the usual places. */
import type { Device } from "../../device/device.js";
import { hintToSearch } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import { identifyContents } from "../contents.js";
import type { Volume } from "../layer.js";
import type { Stretch } from "../partitions/partition.js";
import type { VolumeNode } from "../node.js";
import { type PlaceWords, wordsForVolume } from "../words.js";
import { hasPrimary } from "./find.js";
import { Findings } from "./findings.js";
import { type SearchContext, searchContextOf } from "./surroundings.js";
import { SearchSummary } from "./survey.js";
import { searchUsualPlaces } from "./usual-places.js";

const MAX_SHOWN = 8;

export interface SearchAdvice {
  /** Whether any superblock or header was found, even one that is not worth a mention. */
  readonly hasFinds: boolean;
  /** The backups at the start of the device are left over from before a file system that starts elsewhere. */
  readonly isSuperseded: boolean;
  /** Lines that each start with a newline. Empty if nothing was found but what starts with the device. */
  readonly text: string;
}

function adviceIn(device: Device, surroundings: SearchContext, known: readonly Stretch[]): SearchAdvice {
  const findings = new Findings(device);
  const neighbours = searchUsualPlaces(findings, known);
  const survey = new SearchSummary(findings, surroundings, neighbours);
  const own = survey.ranked.filter(({ find }) => find.offset === 0);
  const newer = survey.ranked.filter(
    ({ find, doubt }) => !doubt && find.offset > 0 && find.hasRoot && hasPrimary(find),
  );
  const isSuperseded =
    own.every(({ doubt }) => doubt) && own.some(({ doubt }) => newer.some(({ find }) => find === doubt?.winner));
  const paragraphs = survey.paragraphs(({ offset }) => offset !== 0 || isSuperseded).slice(0, MAX_SHOWN);
  const lines =
    paragraphs.length > 0
      ? ["A look at the usual places found this (offsets count from the start of what was named):", ...paragraphs]
      : [];
  return { hasFinds: !findings.isEmpty, isSuperseded, text: lines.map((line) => `\n${line}`).join("") };
}

/** For a device that has no table, or none that can be read. `known` are stretches that may be partitions. */
export function adviceOnDevice(device: Device, words: PlaceWords, known: readonly Stretch[] = []): SearchAdvice {
  return adviceIn(device, { words, volumes: [] }, known);
}

/** For a volume whose table is damaged beyond use. `image` is the shell word for the image that it is part of. */
export function adviceOnVolume(volume: Volume, image = "DEVICE"): string {
  const words = wordsForVolume(volume, image);
  return adviceOnDevice(volume.device, words).text + hintToSearch(words.operand);
}

/** For a table. Empty if it leads to a file system of ours. The tree must have been opened. */
export function adviceOnTable(node: VolumeNode, image = "DEVICE"): string {
  const leadsToOurs = ({ volume, contents, failure }: VolumeNode): boolean => {
    const held = (contents ?? failure) ? undefined : tolerantly(() => identifyContents(volume.device));
    return held?.isOurs === true && held.shift === undefined;
  };
  if (node.all.some(leadsToOurs)) return "";
  const surroundings = searchContextOf(node, image);
  return (
    adviceIn(node.volume.device, surroundings, surroundings.volumes).text + hintToSearch(surroundings.words.operand)
  );
}
