/** The text layout that the simulator and the map of a real image share. */

/** How many cells stand together between two spaces. */
export const CELLS_PER_CHUNK = 10;
const Heading = { group: "group", inodes: "inodes", data: "data" } as const;
const NAME_WIDTH = 11;
/** A longer name pushes the rest of its own line along, and no other. */
const MAX_NAME_WIDTH = 48;

export interface GridRow {
  readonly label: string;
  /** One character for each cell. */
  readonly inodes: readonly string[];
  readonly data: readonly string[];
  /** What follows the cells. */
  readonly note?: string;
}

export interface Grid {
  readonly inodeCells: number;
  readonly dataCells: number;
  /** The length of the longest label. */
  readonly labelLength: number;
  readonly noteHeading?: string;
  readonly rows: Iterable<GridRow>;
}

function chunked(cells: readonly string[]): string {
  let text = "";
  for (let index = 0; index < cells.length; index++)
    text += index > 0 && index % CELLS_PER_CHUNK === 0 ? ` ${cells[index]}` : cells[index];
  return text;
}

function widthOf(cells: number, heading: string): number {
  return Math.max(heading.length, cells + Math.ceil(cells / CELLS_PER_CHUNK) - 1);
}

/** How many characters a row takes, without its note. */
export function gridWidth({ inodeCells, dataCells, labelLength }: Omit<Grid, "rows">): number {
  const label = Math.max(labelLength, Heading.group.length);
  return label + 1 + widthOf(inodeCells, Heading.inodes) + 1 + widthOf(dataCells, Heading.data);
}

/** A ruler that is read downwards, the headings, and the rows. */
export function* renderGrid(grid: Grid): Generator<string> {
  const { inodeCells, dataCells } = grid;
  const line = (label: string, inodes: string, data: string, note = ""): string =>
    [
      label.padStart(Math.max(grid.labelLength, Heading.group.length)),
      inodes.padEnd(widthOf(inodeCells, Heading.inodes)),
      data.padEnd(widthOf(dataCells, Heading.data)),
      note,
    ]
      .join(" ")
      .trimEnd();
  for (let power = Math.max(1, String(Math.max(inodeCells, dataCells) - 1).length - 1); power >= 0; power--) {
    const digits = (length: number): string =>
      chunked(Array.from({ length }, (_, cell) => String(Math.floor(cell / 10 ** power) % 10)));
    yield line("", digits(inodeCells), digits(dataCells));
  }
  yield "";
  yield line(Heading.group, Heading.inodes, Heading.data, grid.noteHeading);
  for (const row of grid.rows) yield line(row.label, chunked(row.inodes), chunked(row.data), row.note);
}

/** The first and last address of a row, in columns wide enough for `highest`. */
export function addressRange(first: number, last: number, highest: number): string {
  const width = Math.max(4, String(highest).length);
  return `[${String(first).padStart(width)}-${String(last).padStart(width)}]`;
}

function nameWidth(entries: readonly { path: string }[]): number {
  return entries.reduce((width, { path }) => Math.min(MAX_NAME_WIDTH, Math.max(width, path.length)), NAME_WIDTH);
}

export interface SymbolEntry {
  readonly symbol: string;
  readonly inode: number;
  /** Fit to be shown. */
  readonly path: string;
  readonly type: string;
}

export function* renderSymbols(entries: readonly SymbolEntry[]): Generator<string> {
  const names = nameWidth(entries);
  const numbers = entries.reduce((width, { inode }) => Math.max(width, String(inode).length), "inode#".length);
  const line = (symbol: string, inode: string, path: string, type: string): string =>
    `${symbol.padEnd("symbol".length)}  ${inode.padStart(numbers)}  ${path.padEnd(names)}  ${type}`;
  yield line("symbol", "inode#", "filename", "filetype");
  for (const { symbol, inode, path, type } of entries)
    yield line(symbol, String(inode), path, type.padStart("directory".length));
}

export interface Spans {
  readonly entries: readonly { readonly path: string; readonly span: number }[];
  /** Over all there are, which may be more than the entries. Not a number if there are none. */
  readonly average: number;
}

/** With `hidden`, the figures are left for the reader to work out. */
export function* renderSpans(files: Spans, directories: Spans, hidden = false): Generator<string> {
  const width = nameWidth([...files.entries, ...directories.entries]);
  const figure = (value: number, decimals: number): string =>
    hidden ? "?".padStart(3) : value.toFixed(decimals).padStart(decimals === 0 ? 3 : 4 + decimals);
  function* section(title: string, kind: string, { entries, average }: Spans): Generator<string> {
    yield `span: ${title}`;
    for (const { path, span } of entries)
      yield `  ${`${kind}:`.padEnd(5)} ${path.padEnd(width)}  ${kind}span: ${figure(span, 0)}`;
    yield Number.isNaN(average) ? "  none" : `  ${"avg".padEnd(6 + width)}  ${kind}span: ${figure(average, 2)}`;
  }
  yield* section("files", "file", files);
  yield "";
  yield* section("directories", "dir", directories);
}
