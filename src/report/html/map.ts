/** The map with the places of the findings: in a sentence, in a picture, and in a table. */
import { formatSize } from "../../util/size.js";
import type { Overview } from "../../tools/map/overview.js";
import { labelOfRow } from "../../tools/map/scale.js";
import { sumOf } from "../../tools/map/usage.js";
import type { Report } from "../json.js";
import { type FindingList, OUTCOMES, statusOfFinding, tally, titleOfStage, wordsForStatus } from "./findings.js";
import { type Content, counted, figure, type Markup, markup } from "./markup.js";
import { Picture, shapeOf } from "./picture.js";
import { Places, type NumberRange } from "./places.js";

/** With more stretches than this, the findings are called scattered. */
const FEW_STRETCHES = 3;

function summarise(stretches: readonly NumberRange[], groups: number): string {
  if (stretches.length === 0) return "No finding has a place on the map.";
  if (groups === 1) return "The findings lie in the file system's only block group.";
  const touched = stretches.reduce((sum, { first, last }) => sum + last - first + 1, 0);
  const all = counted(groups, "block group");
  if (touched === groups) return `The findings are spread over all ${all}.`;
  if (stretches.length > FEW_STRETCHES)
    return `The findings are scattered: they lie in ${figure(touched)} of the ${all}, in ${figure(stretches.length)} separate stretches.`;
  const names = stretches.map(({ first, last }) => (first === last ? String(first) : `${first} to ${last}`));
  const where = stretches.length === 1 ? "one stretch" : `${stretches.length} stretches`;
  return `The findings lie in ${where} of the ${all}: ${touched === 1 ? "group" : "groups"} ${names.join(", ")}.`;
}

function renderKey(report: Report, { inodes, data }: Overview, places: Places): Markup {
  const entry = (shape: Markup, words: string): Markup =>
    markup`<li><svg viewBox="-8 -8 16 16" aria-hidden="true">${shape}</svg>${words}</li>`;
  const swatch = (kind: string): Markup => markup`<path class="${kind}" d="M-7-7h14v14h-14z"/>`;
  const marks = [...places.inodes.values(), ...places.data.values(), ...places.groups.values()];
  const outcomes = new Set(marks.map(({ finding }) => statusOfFinding(finding)));
  return markup`<ul class="key">
    ${OUTCOMES.map((outcome) => outcomes.has(outcome) && entry(shapeOf(outcome), wordsForStatus(outcome, report)))}
    ${entry(swatch("used"), "In use")}${entry(swatch("metadata"), "Metadata")}${entry(swatch("free"), "Free")}
    ${sumOf(inodes.unknown) + sumOf(data.unknown) > 0 && entry(swatch("unknown"), "Bitmap unreadable")}</ul>`;
}

function describeScale(report: Report, overview: Overview, { unplaced, groups }: Places): string {
  const { layout, blocksPerCluster, blockSize, caveats } = overview;
  const blocks = layout.data.unitsPerCell * blocksPerCluster;
  const cell = `${counted(layout.inodes.unitsPerCell, "inode")} or ${counted(blocks, "block")}`;
  return [
    layout.groupsPerRow > 1 && `To keep this page small, a row stands for ${counted(layout.groupsPerRow, "group")}.`,
    `A cell is ${cell} (${formatSize(blocks * blockSize)}), filled as far as it is in use`,
    report.modified && !report.dryRun ? "after the repair." : "according to the bitmaps.",
    groups.size > 0 && "A mark beside a group's number is about the whole group.",
    unplaced > 0 && `${counted(unplaced, "finding has", "findings have")} no place on the map.`,
    ...caveats,
  ]
    .filter(Boolean)
    .join(" ");
}

function renderPlaces(report: Report, { layout }: Overview, places: Places, list: FindingList): Content {
  const rows = [...places.rows]
    .sort(([first], [second]) => first - second)
    .map(
      ([row, findings]) => markup`<tr><th scope="row">${labelOfRow(layout, row)}</th><td>${tally(findings, report)}</td>
        <td><a href="${list.linkTo(findings[0])}">${titleOfStage(findings[0])}</a></td></tr>`,
    );
  if (rows.length === 0) return undefined;
  return markup`<details class="places"><summary>The places as a table</summary><table><thead><tr>
    <th scope="col">Group</th><th scope="col">Findings</th><th scope="col">The first</th>
    </tr></thead><tbody>${rows}</tbody></table></details>`;
}

export function renderMap(report: Report, overview: Overview | undefined, list: FindingList): Content {
  if (!overview) return markup`<p class="quiet">There is no map, as the file system could not be read.</p>`;
  const places = new Places(overview, report.findings);
  const summary =
    report.omittedFindings > 0
      ? `Only the first ${counted(report.findings.length, "finding")} are marked. The other ${figure(report.omittedFindings)} may lie anywhere.`
      : summarise(places.stretches, overview.layout.groups);
  return markup`${report.findings.length > 0 && markup`<p class="where">${summary}</p>`}<figure>
    <p class="goes-on">Scroll sideways for the rest of the map &rarr;</p>
    <div class="picture">${new Picture(overview, list).render(places, `Map of the block groups. ${summary}`)}</div>
    <figcaption>${renderKey(report, overview, places)}${describeScale(report, overview, places)}</figcaption>
    </figure>${renderPlaces(report, overview, places, list)}`;
}
