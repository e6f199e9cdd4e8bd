/** All that the map of a real file system shows: what is in use, and by which files. */
import type { BlockRange } from "../../format/superblock/geometry.js";
import type { FileSystem } from "../../fs/file-system.js";
import { FileCensus, type MeasuredFile } from "./census.js";
import { FileReader } from "./file-reader.js";
import { findPath, type Named } from "./names.js";
import type { Opened } from "../../fs/read/open.js";
import { cellOf, type MapLayout, newLayer } from "./scale.js";
import { SymbolPool } from "./symbols.js";
import { addBlocks, freeIn, type Plane, readUsage, sumOf, type BitmapUsage } from "./usage.js";

export const METADATA = "#";
export const OTHER = "+";

export interface OwnedPlane extends Plane {
  /** How many units of each cell belong to files at or under the path. */
  readonly files: Float64Array;
  /** For each cell, the character code of a listed file's symbol, or 0. */
  readonly symbols: Uint16Array;
}

export interface Survey extends Opened, BitmapUsage {
  readonly inodes: OwnedPlane;
  readonly data: OwnedPlane;
  readonly top: Named;
  readonly census: FileCensus;
  /** In the order of their inodes. */
  readonly listed: readonly (MeasuredFile & { readonly symbol: string })[];
}

export interface FileSelection {
  readonly path: string;
  /** How many files get a symbol, and a line in each list. */
  readonly listed: number;
}

function owned(plane: Plane): OwnedPlane {
  return { ...plane, files: newLayer(plane.scale), symbols: new Uint16Array(plane.used.length) };
}

/** The largest file is painted first, so that a smaller one in the same cell stays in sight. */
function paintSymbols(reader: FileReader, census: FileCensus, inodes: OwnedPlane, data: OwnedPlane): Survey["listed"] {
  const { geometry } = reader.fs;
  const pool = new SymbolPool(["/", METADATA, OTHER]);
  const listed = census.largest.items
    .sort((first, second) => first.inode - second.inode)
    .map((file) => ({ ...file, symbol: file.parent ? pool.take(file.name) : "/" }));
  reader.refill();
  for (const { inode, symbol } of listed.toSorted((one, other) => other.footprint.blocks - one.footprint.blocks)) {
    const cellOfBlock = (block: number): number => cellOf(data.scale, geometry.clusterOf(block));
    const paint = ({ start, count }: BlockRange): void =>
      void data.symbols.fill(symbol.charCodeAt(0), cellOfBlock(start), cellOfBlock(start + count - 1) + 1);
    inodes.symbols[cellOf(inodes.scale, inode - 1)] = symbol.charCodeAt(0);
    reader.attempt(() => reader.measure(reader.read(inode), paint));
  }
  return listed;
}

function doubtsAbout({ groups }: FileSystem, { inodes, data }: BitmapUsage, reader: FileReader): string[] {
  const freeClusters = groups.sum("freeClusters");
  const freeInodes = groups.sum("freeInodes");
  const doubts = [
    sumOf(inodes.unknown) + sumOf(data.unknown) > 0
      ? "Some bitmaps cannot be read. What they cover counts as neither used nor free."
      : (freeClusters !== freeIn(data) || freeInodes !== freeIn(inodes)) &&
        "The free counts that the groups record differ from their bitmaps. The map follows the bitmaps.",
    reader.failures > 0 && `${reader.failures} file(s) are too damaged to be read in full.`,
    reader.isExhausted && "The files claim far more than is in use, so not all of them were followed.",
  ];
  return doubts.filter((doubt) => doubt !== false);
}

export function survey({ fs, caveats }: Opened, layout: MapLayout, selection: FileSelection): Survey {
  const { geometry } = fs;
  const usage = readUsage(fs, layout);
  const inodes = owned(usage.inodes);
  const data = owned(usage.data);
  const reader = new FileReader(fs, sumOf(data.used) * geometry.blocksPerCluster);
  const top = findPath(reader, selection.path);
  const painter = {
    inode: (number: number): void => void inodes.files[cellOf(inodes.scale, number - 1)]++,
    blocks: (range: BlockRange): void => addBlocks(geometry, data.scale, data.files, range),
  };
  const census = new FileCensus(reader, painter, selection.listed);
  census.walk(top);
  const all = [...caveats, ...doubtsAbout(fs, usage, reader)];
  const listed = paintSymbols(reader, census, inodes, data);
  return { fs, caveats: all, layout, inodes, data, top, census, listed };
}
