/** freefrag: how the free space is broken up. */
import { OperationalError } from "../../../device/device.js";
import { isPowerOfTwo } from "../../../util/bytes.js";
import type { FileSystem } from "../../../fs/file-system.js";
import type { Command, CommandWords } from "../command.js";
import type { Session } from "../session.js";
import { pad } from "../text.js";
import { parseOptional } from "../words.js";

const KIBIBYTE = 1024;
const MAX_CHUNK_KIBIBYTES = 2 ** 30;

/** Counts are in blocks. */
interface FreeSpaceSurvey {
  runs: number;
  blocks: number;
  shortest: number;
  longest: number;
  /** Aligned chunks that are wholly free. */
  chunks: number;
  /** By the power of two that the length reaches. */
  readonly histogram: ({ runs: number; blocks: number } | undefined)[];
}

function surveyFreeSpace({ geometry, blockBitmap }: FileSystem, chunkBlocks: number): FreeSpaceSurvey {
  const found: FreeSpaceSurvey = { runs: 0, blocks: 0, shortest: 0, longest: 0, chunks: 0, histogram: [] };
  for (const { start, count } of blockBitmap.freeRuns()) {
    const first = geometry.firstBlockOfCluster(start);
    const length = count * geometry.blocksPerCluster;
    for (const tally of [found, (found.histogram[Math.floor(Math.log2(length))] ??= { runs: 0, blocks: 0 })]) {
      tally.runs++;
      tally.blocks += length;
    }
    found.shortest = Math.min(found.shortest || length, length);
    found.longest = Math.max(found.longest, length);
    found.chunks += Math.max(0, Math.floor((first + length) / chunkBlocks) - Math.ceil(first / chunkBlocks));
  }
  return found;
}

function percent(part: number, whole: number, digits: number): string {
  return `${(whole === 0 ? 0 : (100 * part) / whole).toFixed(digits)}%`;
}

/** From a power of two to the next, in the largest unit of the first. */
function sizeRange(bytes: number): string {
  const power = Math.floor(Math.log2(bytes) / 10);
  return [bytes, 2 * bytes].map((size) => pad(`${size / KIBIBYTE ** power}${" KMGTPE"[power]}`, 6)).join("...");
}

function reportFreeFragments(session: Session, { flags }: CommandWords): void {
  const { fs } = session;
  const { blockSize, blockCount } = fs.geometry;
  const chunk = parseOptional(flags.get("c"), "the chunk size", blockSize / KIBIBYTE, MAX_CHUNK_KIBIBYTES);
  if (chunk !== undefined && !isPowerOfTwo(chunk)) throw new OperationalError("the chunk size must be a power of two");
  const chunkBlocks = chunk === undefined ? 1 : (chunk * KIBIBYTE) / blockSize;
  const found = surveyFreeSpace(fs, chunkBlocks);
  const free = fs.superblock.count("freeBlocks");
  const kibibytes = (blocks: number): string => `${(blocks * blockSize) / KIBIBYTE} KB`;
  session.print(`Device: ${session.volume.options.name}\nBlocksize: ${blockSize} bytes\nTotal blocks: ${blockCount}`);
  session.print(`Free blocks: ${free} (${percent(free, blockCount, 1)})\n`);
  if (chunk !== undefined) {
    const chunks = Math.floor(blockCount / chunkBlocks) + 1;
    session.print(`Chunksize: ${chunk * KIBIBYTE} bytes (${chunkBlocks} blocks)\nTotal chunks: ${chunks}`);
    session.print(`Free chunks: ${found.chunks} (${percent(found.chunks, chunks, 1)})\n`);
  }
  session.print(`Min. free extent: ${kibibytes(found.shortest)} \nMax. free extent: ${kibibytes(found.longest)}`);
  session.print(`Avg. free extent: ${kibibytes(Math.floor(found.blocks / (found.runs || 1)))}`);
  session.print(`Num. free extent: ${found.runs}\n\nHISTOGRAM OF FREE EXTENT SIZES:`);
  session.print("Extent Size Range :  Free extents   Free Blocks  Percent");
  found.histogram.forEach((tally, power) => {
    if (!tally) return;
    const range = `${sizeRange(2 ** power * blockSize)}-`;
    session.print(
      `${range}  :  ${pad(tally.runs, 12)}  ${pad(tally.blocks, 12)}  ${pad(percent(tally.blocks, free, 2), 7)}`,
    );
  });
}

export const FREE_FRAGMENTS: Command = {
  names: ["freefrag", "e2freefrag"],
  usage: "[-c CHUNK_KIB]",
  help: "Show how the free space is broken up",
  bitmaps: true,
  run: reportFreeFragments,
};
