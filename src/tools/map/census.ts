/** One walk over the files at and under a path. It keeps totals, and the few files that will be shown by name. */
import type { EntryView } from "../../format/directory/directory-entry.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { BitSet } from "../../util/bit-set.js";
import type { FileReader, Footprint } from "./file-reader.js";
import { type Named, nameOf } from "./names.js";
import { Ranking } from "./ranking.js";
import { Reach } from "./reach.js";

/** A file with several names and more runs than this is measured only once. */
const RUNS_WORTH_REMEMBERING = 8;

export interface MeasuredFile extends Named {
  readonly type: FileType;
  readonly footprint: Footprint;
}

export interface Painter {
  readonly inode: (number: number) => void;
  readonly blocks: (range: BlockRange) => void;
}

export class FileCensus {
  /** A file with several names counts once. */
  readonly totals = { files: 0, blocks: 0, withData: 0, fragmented: 0, pieces: 0 };
  readonly regularFiles = { count: 0, spans: 0 };
  readonly directories = { count: 0, spans: 0 };
  /** The file that the walk starts at comes first, whatever its size. */
  readonly largest: Ranking<MeasuredFile>;
  readonly mostFragmented: Ranking<MeasuredFile>;
  readonly widestDirectories: Ranking<Named & { readonly span: number }>;
  private readonly pending: MeasuredFile[] = [];
  private readonly seen = new BitSet();
  private readonly remembered = new Map<number, Footprint>();

  constructor(
    private readonly reader: FileReader,
    private readonly painter: Painter,
    listed: number,
  ) {
    this.largest = new Ranking(listed);
    this.mostFragmented = new Ranking(listed);
    this.widestDirectories = new Ranking(listed);
  }

  walk(top: Named): void {
    const { reader, pending } = this;
    reader.attempt(() => this.visit(top.inode, () => top, true));
    for (let next = pending.pop(); next && !reader.isExhausted; next = pending.pop()) this.visitDirectory(next);
  }

  /** A directory's span takes in the regular files directly in it. */
  private visitDirectory(directory: MeasuredFile): void {
    const { reader } = this;
    const reach = new Reach().include(directory.footprint.lowest, directory.footprint.highest);
    const visitEntry = (entry: EntryView): void => {
      const { inode } = entry;
      if (reader.fs.isHiddenInode(inode) || reader.isExhausted) return;
      const named = (): Named => ({ inode, name: nameOf(entry.name), parent: directory });
      const file = reader.attempt(() => this.visit(inode, named, false));
      if (file) reach.include(file.lowest, file.highest);
    };
    reader.attempt(() => reader.list(directory.inode, visitEntry));
    this.directories.count++;
    this.directories.spans += reach.span;
    this.widestDirectories.offer(reach.span, { ...directory, span: reach.span });
  }

  /** Returns where a regular file lies. `named` is called only for the few files whose names are needed. */
  private visit(number: number, named: () => Named, isTop: boolean): Footprint | undefined {
    const { reader, painter, largest, mostFragmented } = this;
    const inode = reader.readUsed(number);
    if (!inode) return undefined;
    const { type, isRegular, isDirectory } = inode;
    if (this.seen.has(number)) return isRegular ? (this.remembered.get(number) ?? reader.measure(inode)) : undefined;
    this.seen.add(number, 1);
    painter.inode(number);
    const footprint = reader.measure(inode, painter.blocks);
    const { blocks, pieces } = footprint;
    if (inode.linkCount > 1 && footprint.runs > RUNS_WORTH_REMEMBERING) this.remembered.set(number, footprint);
    this.count(type, footprint);
    if (isDirectory || largest.admits(blocks) || (pieces > 1 && mostFragmented.admits(pieces))) {
      const file = { ...named(), type, footprint };
      largest.offer(isTop ? Infinity : blocks, file);
      if (pieces > 1) mostFragmented.offer(pieces, file);
      if (isDirectory) this.pending.push(file);
    }
    return isRegular ? footprint : undefined;
  }

  private count(type: FileType, { blocks, pieces, span }: Footprint): void {
    const { totals, regularFiles } = this;
    totals.files++;
    totals.blocks += blocks;
    totals.pieces += pieces;
    if (pieces > 0) totals.withData++;
    if (pieces > 1) totals.fragmented++;
    if (type !== FileType.regular) return;
    regularFiles.count++;
    regularFiles.spans += span;
  }
}
