/** How the inodes or the clusters of a file system are dealt into rows of cells. */
import type { Geometry } from "../../format/superblock/geometry.js";

/** A unit is a bit of the bitmaps, counted over all groups: an inode's number less one, or a cluster. */
export interface Scale {
  readonly units: number;
  readonly unitsPerRow: number;
  readonly unitsPerCell: number;
  readonly cellsPerRow: number;
}

export interface MapLayout {
  readonly groups: number;
  readonly groupsPerRow: number;
  readonly rows: number;
  readonly inodes: Scale;
  readonly data: Scale;
}

/** The most that a map may have of each. */
export interface Room {
  readonly rows: number;
  readonly inodeCells: number;
  readonly dataCells: number;
}

function scaleOf(units: number, unitsInFullRow: number, cells: number): Scale {
  const unitsPerRow = Math.min(units, unitsInFullRow);
  const unitsPerCell = Math.ceil(unitsPerRow / cells);
  return { units, unitsPerRow, unitsPerCell, cellsPerRow: Math.ceil(unitsPerRow / unitsPerCell) };
}

export function layoutOf(geometry: Geometry, room: Room): MapLayout {
  const groupsPerRow = Math.ceil(geometry.groupCount / room.rows);
  return {
    groups: geometry.groupCount,
    groupsPerRow,
    rows: Math.ceil(geometry.groupCount / groupsPerRow),
    inodes: scaleOf(geometry.inodeCount, groupsPerRow * geometry.inodesPerGroup, room.inodeCells),
    data: scaleOf(geometry.clusterCount, groupsPerRow * geometry.clustersPerGroup, room.dataCells),
  };
}

export function groupsOfRow({ groups, groupsPerRow }: MapLayout, row: number): { first: number; last: number } {
  return { first: row * groupsPerRow, last: Math.min(groups, (row + 1) * groupsPerRow) - 1 };
}

export function labelOfRow(layout: MapLayout, row: number): string {
  const { first, last } = groupsOfRow(layout, row);
  return first === last ? String(first) : `${first}-${last}`;
}

/** Cells are numbered over all rows. */
export function cellOf({ unitsPerRow, unitsPerCell, cellsPerRow }: Scale, unit: number): number {
  const row = Math.floor(unit / unitsPerRow);
  return row * cellsPerRow + Math.floor((unit - row * unitsPerRow) / unitsPerCell);
}

export function firstUnitOf({ units, unitsPerRow, unitsPerCell, cellsPerRow }: Scale, cell: number): number {
  const row = Math.floor(cell / cellsPerRow);
  return Math.min(units, row * unitsPerRow + (cell - row * cellsPerRow) * unitsPerCell);
}

/** Fewer in the last cell of a row, and none past the end of the file system. */
export function unitsIn(scale: Scale, cell: number): number {
  return firstUnitOf(scale, cell + 1) - firstUnitOf(scale, cell);
}

/** A count for each cell. */
export function newLayer({ units, unitsPerRow, cellsPerRow }: Scale): Float64Array {
  return new Float64Array(Math.ceil(units / unitsPerRow) * cellsPerRow);
}

/** Adds the units from `first` up to `end` to the counts of their cells. */
export function addUnits(scale: Scale, layer: Float64Array, first: number, end: number): void {
  const limit = Math.min(end, scale.units);
  for (let unit = Math.max(0, first), cell = cellOf(scale, unit); unit < limit; cell++) {
    const next = Math.min(limit, firstUnitOf(scale, cell + 1));
    layer[cell] += next - unit;
    unit = next;
  }
}
