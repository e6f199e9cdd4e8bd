/** A finding about a directory's entries names a position in the directory. The map needs the block on the disk. */
import { getOrInsert } from "../../util/collections.js";
import type { FileSystem } from "../../fs/file-system.js";
import { FileReader } from "./file-reader.js";

/** What is needed of a report's finding. */
export interface EntryFinding {
  readonly pass: string;
  readonly numbers: { readonly inode?: number; readonly directory?: number; readonly position?: number };
}

/** By `DIRECTORY:POSITION`. */
export type DirectoryBlocks = Readonly<Partial<Record<string, number>>>;

function placeOf({ pass, numbers: { inode, directory, position } }: EntryFinding): [number, number] | undefined {
  const owner = inode ?? directory;
  return pass === "2" && owner !== undefined && position !== undefined ? [owner, position] : undefined;
}

export function findDirectoryBlocks(fs: FileSystem, findings: readonly EntryFinding[]): DirectoryBlocks {
  const wanted = new Map<number, Set<number>>();
  for (const [directory, position] of findings.map(placeOf).filter((place) => place !== undefined))
    getOrInsert(wanted, directory, () => new Set()).add(position);
  const reader = new FileReader(fs, 0);
  const blocks: Record<string, number> = {};
  for (const [directory, positions] of wanted) {
    const mapping = reader.attempt(() => reader.open(directory).mapping);
    for (const position of positions) blocks[`${directory}:${position}`] = mapping?.lookup(position) ?? 0;
  }
  return blocks;
}

/** 0, if the finding names no block of a directory. */
export function directoryBlockOf(blocks: DirectoryBlocks, finding: EntryFinding): number {
  const place = placeOf(finding);
  return (place && blocks[place.join(":")]) ?? 0;
}
