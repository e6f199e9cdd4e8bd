/** The map as an SVG picture. A cell fills from the bottom, as far as it is in use. */
import type { Overview, PlainPlane } from "../../tools/map/overview.js";
import { firstUnitOf, labelOfRow, unitsIn } from "../../tools/map/scale.js";
import { type FindingList, type FindingStatus, statusOfFinding, titleOfStage } from "./findings.js";
import { type Content, figure, type Markup, markup } from "./markup.js";
import type { FindingMark, Places } from "./places.js";

const WIDTH = 912;
const HEADINGS_HEIGHT = 22;
const CHARACTER_WIDTH = 7;
/** Between the labels and the cells, and between the inodes and the data. */
const GAP = 22;
const INODE_SHARE = 0.2;
const CELL_GAP = 1;
const ROW_GAP = 3;
/** One block in a cell of thousands is still to be seen. */
const LEAST_FILL = 2;

/** Each outcome has a shape of its own, around the origin. */
const SHAPES: Readonly<Record<FindingStatus, Markup>> = {
  open: markup`<rect x="-7" y="-7" width="14" height="14" rx="2"/><path d="M-3-3l6 6m0-6l-6 6"/>`,
  repaired: markup`<circle r="7.5"/><path d="M-3.5 0l2.5 2.7 4.5-5.4"/>`,
  noted: markup`<polygon points="0,-7 7,0 0,7 -7,0"/>`,
};

export function shapeOf(outcome: FindingStatus): Markup {
  return markup`<g class="mark ${outcome}">${SHAPES[outcome]}</g>`;
}

/** Metadata is striped, so that it differs from data by more than colour. */
export const PATTERNS = markup`<svg class="definitions" aria-hidden="true">
  <pattern id="stripes" width="4" height="4" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
  <rect width="4" height="4"/><path d="M2 0v4"/></pattern></svg>`;

interface Panel {
  readonly plane: PlainPlane;
  readonly left: number;
  readonly width: number;
  /** The numbers of the inodes or blocks from unit `first` up to `end`. */
  readonly describe: (first: number, end: number) => string;
}

function rounded(value: number): number {
  return Math.round(value * 10) / 10;
}

function range(what: string, first: number, last: number): string {
  return first === last ? `${what} ${figure(first)}` : `${what}s ${figure(first)} to ${figure(last)}`;
}

/** Marked cells that follow one another in a row, and have the same outcome, get one long mark. */
function joinNeighbours(
  marks: Map<number, FindingMark>,
  cellsPerRow: number,
): { first: number; end: number; mark: FindingMark }[] {
  const runs: { first: number; end: number; mark: FindingMark }[] = [];
  for (const [cell, mark] of [...marks].sort(([first], [second]) => first - second)) {
    const run = runs.at(-1);
    if (
      run?.end === cell &&
      cell % cellsPerRow !== 0 &&
      statusOfFinding(run.mark.finding) === statusOfFinding(mark.finding)
    ) {
      run.end++;
      run.mark.hasOthers ||= mark.hasOthers || mark.finding !== run.mark.finding;
    } else runs.push({ first: cell, end: cell + 1, mark: { ...mark } });
  }
  return runs;
}

export class Picture {
  private readonly rowHeight: number;
  private readonly labelWidth: number;
  private readonly inodes: Panel;
  private readonly data: Panel;

  constructor(
    private readonly overview: Overview,
    private readonly list: FindingList,
  ) {
    const { layout, firstDataBlock, blocksPerCluster, blockCount } = overview;
    const blockOf = (cluster: number): number => Math.min(blockCount, firstDataBlock + cluster * blocksPerCluster);
    const longest = String(layout.groups).length * (layout.groupsPerRow > 1 ? 2 : 1) + 1;
    this.rowHeight = layout.rows <= 4 ? 32 : layout.rows <= 16 ? 21 : 17;
    this.labelWidth = Math.max("Group ".length, longest) * CHARACTER_WIDTH;
    const left = this.labelWidth + GAP;
    const width = Math.round((WIDTH - left - GAP) * INODE_SHARE);
    this.inodes = { plane: overview.inodes, left, width, describe: (first, end) => range("Inode", first + 1, end) };
    this.data = {
      plane: overview.data,
      left: left + width + GAP,
      width: WIDTH - left - width - GAP,
      describe: (first, end) => range("Block", blockOf(first), blockOf(end) - 1),
    };
  }

  /** `description` is for those who cannot see it. */
  render(places: Places, description: string): Markup {
    const { inodes, data, labelWidth } = this;
    const { layout } = this.overview;
    const labels = Array.from(
      { length: layout.rows },
      (_, row) => markup`<text x="${labelWidth}" y="${this.middleOf(row) + 4}">${labelOfRow(layout, row)}</text>`,
    );
    const groupMarks = [...places.groups].map(([row, mark]) =>
      this.renderMark(mark, labelWidth + GAP / 2, row, `Group ${labelOfRow(layout, row)}`),
    );
    return markup`<svg viewBox="0 0 ${WIDTH} ${this.topOf(layout.rows)}" role="img" aria-label="${description}">
      <g text-anchor="end"><text x="${labelWidth}" y="12">Group</text>${labels}</g>
      <text x="${inodes.left}" y="12">Inodes</text><text x="${data.left}" y="12">Blocks</text>
      ${this.renderCells(inodes)}${this.renderCells(data)}
      ${groupMarks}${this.renderMarks(inodes, places.inodes)}${this.renderMarks(data, places.data)}</svg>`;
  }

  private topOf(row: number): number {
    return HEADINGS_HEIGHT + row * this.rowHeight;
  }

  private middleOf(row: number): number {
    return this.topOf(row) + (this.rowHeight - ROW_GAP) / 2;
  }

  private renderCells({ plane, left, width }: Panel): Content {
    const { scale, used, unknown, metadata } = plane;
    const step = width / scale.cellsPerRow;
    const height = this.rowHeight - ROW_GAP;
    const paths = { free: "", unknown: "", used: "", metadata: "" };
    for (let cell = 0; cell < used.length && unitsIn(scale, cell) > 0; cell++) {
      const x = rounded(left + (cell % scale.cellsPerRow) * step);
      const bottom = this.topOf(Math.floor(cell / scale.cellsPerRow)) + height;
      const bar = (units: number): string => {
        const filled = rounded(Math.max(LEAST_FILL, (height * units) / unitsIn(scale, cell)));
        return units === 0 ? "" : `M${x} ${bottom}v-${filled}h${rounded(step - CELL_GAP)}v${filled}z`;
      };
      if (used[cell] < unitsIn(scale, cell)) paths[unknown[cell] > 0 ? "unknown" : "free"] += bar(unitsIn(scale, cell));
      if (used[cell] > metadata[cell]) paths.used += bar(used[cell]);
      paths.metadata += bar(Math.min(used[cell], metadata[cell]));
    }
    return Object.entries(paths).map(([kind, path]) => path !== "" && markup`<path class="${kind}" d="${path}"/>`);
  }

  private renderMarks({ plane: { scale }, left, width, describe }: Panel, marks: Map<number, FindingMark>): Content {
    const step = width / scale.cellsPerRow;
    return joinNeighbours(marks, scale.cellsPerRow).map(({ first, end, mark }) => {
      const x = left + ((first % scale.cellsPerRow) + (end - first) / 2) * step - CELL_GAP / 2;
      const place = describe(firstUnitOf(scale, first), firstUnitOf(scale, end));
      const band = end - first > 2 ? (end - first) * step - CELL_GAP : 0;
      return this.renderMark(mark, x, Math.floor(first / scale.cellsPerRow), place, band);
    });
  }

  /** `band` is the width of a mark for several cells. There can be thousands, so the keyboard gets a table instead. */
  private renderMark({ finding, hasOthers }: FindingMark, x: number, row: number, place: string, band = 0): Markup {
    const position = `translate(${rounded(x)} ${this.middleOf(row)})`;
    const outcome = statusOfFinding(finding);
    return markup`<a href="${this.list.linkTo(finding)}" tabindex="-1" transform="${position}">
      <title>${place}: ${titleOfStage(finding)}${hasOthers && ", and more"}</title>
      ${band > 0 && markup`<rect class="mark ${outcome}" x="${rounded(-band / 2)}" y="-4" width="${rounded(band)}" height="8" rx="2"/>`}
      ${shapeOf(outcome)}</a>`;
  }
}
