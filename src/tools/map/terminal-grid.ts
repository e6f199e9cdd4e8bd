/** Fits the map of a real file system to a terminal, and gives each cell its character. */
import type { Geometry } from "../../format/superblock/geometry.js";
import { addressRange, CELLS_PER_CHUNK, type Grid, type GridRow, gridWidth } from "./render.js";
import { groupsOfRow, labelOfRow, type MapLayout, layoutOf, unitsIn } from "./scale.js";
import { METADATA, OTHER, type OwnedPlane, type Survey } from "./survey.js";
import { FREE, SHARED, UNKNOWN } from "./symbols.js";
import { freeIn } from "./usage.js";

/** These two bound the memory that a map takes. */
export const MAX_ROWS = 1 << 18;
const MAX_CELLS = 1 << 23;
/** The data gets this many chunks of cells for each one that the inodes get. */
const DATA_SHARE = 3;

export interface Screen {
  readonly columns: number;
  /** With more groups than this, a row stands for several. */
  readonly rows: number;
  /** Whether each row ends with its first and last block. */
  readonly addresses: boolean;
}

/** The columns after the cells: what is free in a row, and its blocks. */
class GridNotes {
  private readonly headings: readonly string[];

  constructor(
    private readonly geometry: Geometry,
    private readonly layout: MapLayout,
    private readonly addresses: boolean,
  ) {
    this.headings = [
      "ifree".padStart(String(layout.inodes.unitsPerRow).length),
      "bfree".padStart(String(layout.data.unitsPerRow * geometry.blocksPerCluster).length),
    ];
  }

  get heading(): string {
    return this.line(this.headings, "blocks".padEnd(this.blocksOf(0).length));
  }

  of(row: number, freeInodes: number, freeClusters: number): string {
    const counts = [freeInodes, freeClusters * this.geometry.blocksPerCluster];
    const columns = counts.map((count, index) => String(count).padStart(this.headings[index].length));
    return this.line(columns, this.blocksOf(row));
  }

  private line(counts: readonly string[], blocks: string): string {
    return ` ${counts.join(" ")}${this.addresses ? `  ${blocks}` : ""}`;
  }

  private blocksOf(row: number): string {
    const { geometry } = this;
    const { first, last } = groupsOfRow(this.layout, row);
    return addressRange(geometry.firstBlockOf(first), geometry.lastBlockOf(last), geometry.blockCount - 1);
  }
}

function frameOf(layout: MapLayout): Omit<Grid, "rows"> {
  const labels = [layout.rows - 1, Math.max(0, layout.rows - 2)].map((row) => labelOfRow(layout, row).length);
  return {
    inodeCells: layout.inodes.cellsPerRow,
    dataCells: layout.data.cellsPerRow,
    labelLength: Math.max(...labels),
  };
}

/** The finest layout whose rows fit. None is coarser than one chunk of cells each for the inodes and the data. */
export function fitLayout(geometry: Geometry, { columns, rows, addresses }: Screen): MapLayout {
  for (let chunks = Math.max(2, Math.ceil(columns / CELLS_PER_CHUNK)); ; chunks--) {
    const inodeCells = Math.max(1, Math.floor(chunks / (DATA_SHARE + 1))) * CELLS_PER_CHUNK;
    const layout = layoutOf(geometry, { rows, inodeCells, dataCells: chunks * CELLS_PER_CHUNK - inodeCells });
    const width = gridWidth(frameOf(layout)) + 1 + new GridNotes(geometry, layout, addresses).heading.length;
    if (chunks === 2 || (width <= columns && layout.rows * chunks * CELLS_PER_CHUNK <= MAX_CELLS)) return layout;
  }
}

/** A cell is free only if all of it is. With `isNarrowed`, the files under the path show even among metadata. */
function symbolOf(plane: OwnedPlane, cell: number, isNarrowed: boolean): string {
  if (plane.symbols[cell] !== 0) return String.fromCharCode(plane.symbols[cell]);
  if (plane.files[cell] > (isNarrowed ? 0 : plane.metadata[cell])) return SHARED;
  if (plane.metadata[cell] > 0) return METADATA;
  if (plane.used[cell] > 0) return OTHER;
  if (plane.unknown[cell] > 0) return UNKNOWN;
  return unitsIn(plane.scale, cell) > 0 ? FREE : " ";
}

export function gridOf({ fs, layout, inodes, data, top }: Survey, { addresses }: Screen): Grid {
  const notes = new GridNotes(fs.geometry, layout, addresses);
  const cut = (plane: OwnedPlane, row: number): { cells: string[]; free: number } => {
    const from = row * plane.scale.cellsPerRow;
    const to = (row + 1) * plane.scale.cellsPerRow;
    const cells = [];
    for (let cell = from; cell < to; cell++) cells.push(symbolOf(plane, cell, top.parent !== undefined));
    return { cells, free: freeIn(plane, from, to) };
  };
  function* rows(): Generator<GridRow> {
    for (let row = 0; row < layout.rows; row++) {
      const left = cut(inodes, row);
      const right = cut(data, row);
      const note = notes.of(row, left.free, right.free);
      yield { label: labelOfRow(layout, row), inodes: left.cells, data: right.cells, note };
    }
  }
  return { ...frameOf(layout), noteHeading: notes.heading, rows: rows() };
}
