/** What is printed about a real file system. */
import { FILE_TYPE_NAMES, FileType } from "../../format/inode/inode-flags.js";
import { pathOf } from "./names.js";
import { renderGrid, renderSpans, renderSymbols } from "./render.js";
import { METADATA, OTHER, type Survey } from "./survey.js";
import { FREE, SHARED, UNKNOWN } from "./symbols.js";
import { gridOf, type Screen } from "./terminal-grid.js";
import { freeIn, sumOf, measureFreeRuns } from "./usage.js";

function describeSurveyCounts({ fs: { geometry }, inodes, data }: Survey): string[] {
  const freeBlocks = freeIn(data) * geometry.blocksPerCluster;
  const unknownBlocks = sumOf(data.unknown) * geometry.blocksPerCluster;
  return [
    `num_groups:       ${geometry.groupCount}`,
    `inodes_per_group: ${geometry.inodesPerGroup}`,
    `blocks_per_group: ${geometry.blocksPerGroup}`,
    `block_size:       ${geometry.blockSize}`,
    "",
    `used blocks:      ${Math.max(0, geometry.blockCount - freeBlocks - unknownBlocks)}`,
    `free blocks:      ${freeBlocks} (of ${geometry.blockCount})`,
    `used inodes:      ${sumOf(inodes.used)}`,
    `free inodes:      ${freeIn(inodes)} (of ${geometry.inodeCount})`,
  ];
}

function* describeKey({ fs, layout, inodes, data, top, census, listed }: Survey): Generator<string> {
  const blocks = layout.data.unitsPerCell * fs.geometry.blocksPerCluster;
  yield `A cell is ${layout.inodes.unitsPerCell} inode(s) or ${blocks} block(s). ifree and bfree count the free ones.`;
  yield `  ${FREE}  all free`;
  yield `  ${METADATA}  metadata or journal`;
  const unlisted = census.totals.files - listed.length;
  if (unlisted > 0) yield `  ${SHARED}  the ${unlisted} smaller file(s) that have no symbol`;
  yield `  ${OTHER}  in use, but not by a file ${top.parent ? `at or under ${pathOf(top)}` : "that has a path"}`;
  if (sumOf(inodes.unknown) + sumOf(data.unknown) > 0) yield `  ${UNKNOWN}  its bitmap cannot be read`;
}

function symbolTable({ listed }: Survey): Iterable<string> {
  const typeOf = (type: FileType): string => (type === FileType.regular ? "regular" : FILE_TYPE_NAMES[type]);
  return renderSymbols(listed.map((file) => ({ ...file, path: pathOf(file), type: typeOf(file.type) })));
}

function* spanTables({ listed, census }: Survey): Generator<string> {
  const { regularFiles, directories, widestDirectories } = census;
  const files = listed
    .filter(({ type }) => type === FileType.regular)
    .map((file) => ({ path: pathOf(file), span: file.footprint.span }));
  const widest = widestDirectories.items
    .sort((first, second) => first.inode - second.inode)
    .map((directory) => ({ path: pathOf(directory), span: directory.span }));
  yield* renderSpans(
    { entries: files, average: regularFiles.spans / regularFiles.count },
    { entries: widest, average: directories.spans / directories.count },
  );
  if (files.length === regularFiles.count && widest.length === directories.count) return;
  yield "";
  yield `Shown: the ${files.length} largest of ${regularFiles.count} regular file(s), and the ${widest.length} widest`;
  yield `of ${directories.count} directories. The averages are over all.`;
}

function* describeFragmentation({ fs, census }: Survey): Generator<string> {
  const { withData, fragmented, pieces, blocks } = census.totals;
  const percent = withData === 0 ? 0 : (100 * fragmented) / withData;
  yield "fragmentation";
  const freeRuns = measureFreeRuns(fs);
  yield `  free space: ${freeRuns.count} run(s), the longest of ${freeRuns.longest} block(s)`;
  yield `  files:      ${withData} with data, ${blocks} block(s) in ${pieces} piece(s)`;
  yield `  fragmented: ${fragmented} (${percent.toFixed(1)}%)`;
  for (const file of census.mostFragmented.items)
    yield `  ${String(file.footprint.pieces).padStart("fragmented:".length)} pieces  ${pathOf(file)}`;
}

/** The parts of the output, each a run of lines. */
export function* sectionsOf(survey: Survey, screen: Screen): Generator<Iterable<string>> {
  yield describeSurveyCounts(survey);
  yield renderGrid(gridOf(survey, screen));
  yield describeKey(survey);
  yield symbolTable(survey);
  yield spanTables(survey);
  yield describeFragmentation(survey);
  if (survey.caveats.length > 0) yield survey.caveats.map((caveat) => `note: ${caveat}`);
}
