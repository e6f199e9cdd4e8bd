/** The files that a check found fault with, or that a repair changed. */
import { groupBy } from "../../util/collections.js";
import { describeRights, SOURCE_WORDS, type FileStanding, standingOfFile } from "../file-summary.js";
import { shownPath } from "../json-path.js";
import type { ChangedFile, FileReference, Finding, IncompleteFile, Report } from "../json.js";
import { type FindingList, gravityOf, titleOfStage } from "./findings.js";
import { type Allowance, clipped, type Content, figure, leftOut, type Markup, markup } from "./markup.js";

const MAX_PER_FILE = 3;
const MAX_RANGES = 8;
/** With more files than this, the table scrolls, so that the map stays near the top. */
const FEW = 12;

/** For each change, the gravest first: what was done, and what would be. */
const CHANGES: Readonly<Record<FileStanding, readonly [done: string, planned: string]>> = {
  removed: ["Removed", "Would be removed"],
  truncated: ["Lost some data", "Would lose some data"],
  damaged: ["Damaged, and kept without proof", "Damaged, and would be kept without proof"],
  unlinked: ["Lost this name", "Would lose this name"],
  attributesRemoved: ["Lost attributes", "Would lose attributes"],
  cloned: ["Got copies of shared blocks; check its contents", "Would get copies of shared blocks"],
  resized: ["Made longer, to cover its blocks", "Would be made longer, to cover its blocks"],
  moved: ["Moved", "Would be moved"],
  renamed: ["Renamed", "Would be renamed"],
  uncertain: ["Uncertain: restored", "Uncertain: would be restored"],
  certain: ["Restored for certain", "Would be restored for certain"],
};
const GRAVITY = Object.keys(CHANGES);

function describeChange(file: ChangedFile, { dryRun }: Report): Markup {
  const { newPath, newPathBase64, source, likelyName, folder } = file;
  const place = newPath !== null && markup` to <code>${clipped(shownPath(newPath, newPathBase64))}</code>`;
  const origin = source !== undefined && source !== "damaged" && ` ${SOURCE_WORDS[source]}`;
  const name =
    likelyName !== undefined &&
    markup`; ${folder === undefined ? "probably once named" : "named"} <code>${clipped(likelyName)}</code>${folder !== undefined && markup` in <code>${clipped(folder)}</code>`}`;
  const rights = describeRights(file);
  return markup`<div>${CHANGES[standingOfFile(file)][Number(dryRun)]}${origin}${place}${name}${rights && `; ${rights}`}</div>`;
}

function shownNameOf({ path, pathBase64 }: FileReference): Markup {
  if (path === null) return markup`<span class="quiet">No known path</span>`;
  return markup`<code>${clipped(shownPath(path, pathBase64))}</code>`;
}

function linksTo(findings: readonly Finding[], list: FindingList): Content {
  const gravestFirst = findings.toSorted((one, other) => gravityOf(one) - gravityOf(other));
  const codes = [...groupBy(gravestFirst, ({ code }) => code).values()];
  const links = codes
    .slice(0, MAX_PER_FILE)
    .map(([first], index) => markup`${index > 0 && ", "}<a href="${list.linkTo(first)}">${titleOfStage(first)}</a>`);
  return [links, codes.length > MAX_PER_FILE && ` and ${codes.length - MAX_PER_FILE} more`];
}

/** Pass 5 names inodes only as bits of a bitmap. */
function isAboutFile({ inode, path, pass }: Finding): boolean {
  return (inode !== null || path !== null) && pass !== "5";
}

/** A file that a repair changed has a row for each name; the other files follow. Nothing, if there is none. */
export function renderFiles(report: Report, list: FindingList, allowance: Allowance): Content {
  const findingsOf = groupBy(report.findings.filter(isAboutFile), ({ inode, path }) => inode ?? path);
  const changes = report.changedFiles.toSorted(
    (one, other) => GRAVITY.indexOf(standingOfFile(one)) - GRAVITY.indexOf(standingOfFile(other)),
  );
  const changed = [...groupBy(changes, ({ inode, path, pathBase64 }) => `${inode} ${pathBase64 ?? path}`).values()];
  const changedKeys = new Set(changes.map(({ inode, path }) => inode ?? path));
  const others = [...findingsOf].filter(([key]) => !changedKeys.has(key));
  const row = (file: FileReference, done: readonly ChangedFile[]): Markup | undefined =>
    allowance.take(
      () => markup`<tr><th scope="row">${shownNameOf(file)}</th><td class="number">${file.inode ?? ""}</td>
        ${changes.length > 0 && markup`<td>${done.slice(0, MAX_PER_FILE).map((change) => describeChange(change, report))}</td>`}
        <td>${linksTo(findingsOf.get(file.inode ?? file.path) ?? [], list)}</td></tr>`,
    );
  const rows = [
    ...changed.map((done) => row(done[0], done)),
    ...others.map(([, findings]) => row(findings.find(({ path }) => path !== null) ?? findings[0], [])),
  ];
  const shown = rows.filter((one) => one !== undefined);
  if (rows.length === 0) return undefined;
  const scrolls = shown.length > FEW && markup` tabindex="0" role="group" aria-label="Files affected"`;
  const end = `${list.prefix}-after-files`;
  const unrecorded = markup`<p class="left-out">The findings that the report lacks may name further files.</p>`;
  return markup`${scrolls && markup`<a class="skip" href="#${end}">Skip the files</a>`}<div class="table"${scrolls}><table class="files"><thead><tr>
    <th scope="col">File</th><th scope="col" class="number">Inode</th>
    ${changes.length > 0 && markup`<th scope="col">Change</th>`}<th scope="col">Findings</th>
    </tr></thead><tbody>${shown}</tbody></table></div>
    <div id="${end}" tabindex="-1">${leftOut(rows.length - shown.length, "file")}${report.omittedFindings > 0 && unrecorded}</div>`;
}

function describeRanges({ ranges }: IncompleteFile): string {
  const shown = ranges.slice(0, MAX_RANGES).map(({ offset, length }) => `${offset}–${offset + length - 1}`);
  return `${shown.join(", ")}${ranges.length > MAX_RANGES ? ` and ${figure(ranges.length - MAX_RANGES)} more` : ""}`;
}

/** The files with data that the image does not have. Nothing, if there is none. */
export function renderIncompleteFiles({ incompleteFiles = [] }: Report, allowance: Allowance): Content {
  if (incompleteFiles.length === 0) return undefined;
  const rows = incompleteFiles.flatMap(
    (file) =>
      allowance.take(
        () => markup`<tr><th scope="row">${shownNameOf(file)}</th><td class="number">${file.inode ?? ""}</td>
          <td>${describeRanges(file)}</td></tr>`,
      ) ?? [],
  );
  const scrolls = rows.length > FEW && markup` tabindex="0" role="group" aria-label="Incomplete files"`;
  return markup`<div class="table"${scrolls}><table class="files"><thead><tr><th scope="col">File</th>
    <th scope="col" class="number">Inode</th><th scope="col">Missing bytes</th></tr></thead>
    <tbody>${rows}</tbody></table></div>${leftOut(incompleteFiles.length - rows.length, "file")}`;
}
