/** A list of bad blocks, as badblocks(8) writes it: decimal numbers, one a line. */
import { printable } from "../util/printable.js";
import { ConfigError } from "./syntax.js";
import { readTextFile, splitLines } from "./text.js";

export const MAX_BLOCK_LIST_BYTES = 16 << 20;
const SHOWN_CHARACTERS = 40;

/** Anything but a number is refused: to guess at `1,024` could mark the wrong block. */
export function parseBlockList(text: string, file: string): number[] {
  const blocks: number[] = [];
  splitLines(text).forEach((line, index) => {
    const word = line.replace(/#.*/s, "").trim();
    if (/^\d{1,15}$/.test(word)) blocks.push(Number(word));
    else if (word !== "") {
      const shown = printable(word.slice(0, SHOWN_CHARACTERS));
      throw new ConfigError({ file, line: index + 1 }, `expected one block number in decimal digits, not '${shown}'`);
    }
  });
  return blocks;
}

export function readBlockList(path: string): number[] {
  return parseBlockList(readTextFile(path, MAX_BLOCK_LIST_BYTES), path);
}
