/** How every command is told which file system of an image to open. */
import { printable } from "../util/printable.js";
import { shellWord } from "../util/shell-word.js";
import { parseSize } from "../util/size.js";
import { flagsFor, type VolumeChoice } from "../volume/choice.js";
import { group, parseCount, type Parsed, UsageError } from "./flags.js";

export const CHOICE_FLAGS = {
  partition: { type: "string", describe: "N: use this partition of a whole disk" },
  volume: { type: "string", describe: "GROUP/NAME: use this logical volume, or another that 'e2mend --list' shows" },
} as const;

export const MIRROR_FLAG = {
  "split-mirror": { type: "count", describe: "write to one member of a RAID1, which then differs from the others" },
} as const;

export const UNPACKING_FLAG = {
  "max-unpacked": { type: "string", describe: "SIZE: the most that a packed image may unpack to; 64G by default" },
} as const;

export const IMAGE_FLAGS = group("Whole disks and packed images:", { ...CHOICE_FLAGS, ...UNPACKING_FLAG });

type ImageFlags = Parsed<typeof CHOICE_FLAGS> & Partial<Parsed<typeof MIRROR_FLAG & typeof UNPACKING_FLAG>>;

export function unpackingLimit(text: string | undefined): number | undefined {
  const limit = text === undefined ? undefined : parseSize(text);
  if (text !== undefined && !limit)
    throw new UsageError(`--max-unpacked must be a size such as 500M or 2T, not '${printable(text)}'`);
  return limit;
}

/** The command that it suggests is the one that was typed, with another choice. */
export function volumeChoice(name: string, words: readonly string[], flags: ImageFlags): VolumeChoice {
  const others = words.filter(
    (word, at) => !/^--(partition|volume)(=|$)/.test(word) && !/^--(partition|volume)$/.test(words[at - 1] ?? ""),
  );
  return {
    partition: flags.partition.map((text) => parseCount(text, "--partition", 1)).at(-1),
    volume: flags.volume.at(-1),
    splitMirror: Boolean(flags["split-mirror"]),
    maxUnpackedBytes: unpackingLimit(flags["max-unpacked"]?.at(-1)),
    howToChoose: (selector) => [name, ...flagsFor(selector), ...others.map((word) => shellWord(word))].join(" "),
  };
}
