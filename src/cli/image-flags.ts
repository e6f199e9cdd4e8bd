/** How the companion tools are told which file system of an image to open. */
import { printable } from "../format/printable.js";
import { shellWord } from "../format/shell-word.js";
import { parseSize } from "../format/size.js";
import type { VolumeChoice } from "../volume/image.js";
import { group, parseCount, type Parsed, UsageError } from "./flags.js";

export const IMAGE_FLAGS = group("Whole disks and packed images:", {
  partition: { type: "string", describe: "N: use this partition of a whole disk" },
  "max-unpacked": { type: "string", describe: "SIZE: the most that a packed image may unpack to; 64G by default" },
});

export function unpackingLimit(text: string | undefined): number | undefined {
  const limit = text === undefined ? undefined : parseSize(text);
  if (text !== undefined && !limit)
    throw new UsageError(`--max-unpacked must be a size such as 500M or 2T, not '${printable(text)}'`);
  return limit;
}

/** The command that it suggests is the one that was typed, with another partition. */
export function volumeChoice(name: string, words: readonly string[], flags: Parsed<typeof IMAGE_FLAGS>): VolumeChoice {
  const others = words.filter((word, at) => !/^--partition(=|$)/.test(word) && words[at - 1] !== "--partition");
  return {
    partition: flags.partition.map((text) => parseCount(text, "--partition", 1)).at(-1),
    maxUnpackedBytes: unpackingLimit(flags["max-unpacked"].at(-1)),
    howToChoose: (partition) => [name, "--partition", partition, ...others.map((word) => shellWord(word))].join(" "),
  };
}
