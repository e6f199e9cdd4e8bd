/** An older file system of which no superblock and no descriptor is left, as after the same mkfs was run again. */
import type { Device } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { FileSystem } from "../../fs/file-system.js";
import { CRC_START, crc32c } from "../../util/crc.js";
import type { Steps } from "../source-runner.js";
import { type FoundJournal, type InodeRun, TableSearch } from "./inode-runs.js";
import { addFeaturesFor, newSuperblock } from "./new-superblock.js";
import { adoptOldJournal } from "./old-journal.js";
import type { OlderFileSystem } from "./older.js";
import { TablePlacement } from "./placement.js";
import type { Present } from "./present.js";
import { type GroupGrid, likelyGrids } from "./shapes.js";
import { spanOfTable, TableSurvey } from "./tables.js";
import { newestTraces, type NumberedRun, numberRuns, type Traces } from "./traces.js";
import { OrphanBlock } from "../../format/orphan-block.js";
import { Feature } from "../../format/superblock/features.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isIntact } from "../../fs/garbage-inode.js";

/** All that the search has found. */
interface Evidence {
  readonly device: Device;
  readonly remains: Device;
  readonly present: Present;
  readonly journals: readonly FoundJournal[];
  readonly logs: readonly ByteSpan[];
  readonly sighted: readonly InodeRun[];
  readonly runs: readonly NumberedRun[];
}

/** A journal records the UUID, and people often format with the old one. */
function oldUuid({ present, journals }: Evidence, { seed }: Traces): Uint8Array | undefined {
  const candidates = [present.superblock?.uuid, ...journals.map(({ superblock }) => superblock.uuid)];
  return candidates.find((uuid) => uuid && (crc32c(CRC_START, uuid) | 0) === seed);
}

function layOut(evidence: Evidence, grid: GroupGrid): { fs: FileSystem; placement: TablePlacement } | undefined {
  const { remains, runs, present } = evidence;
  const superblock = newSuperblock(grid, remains.size, oldUuid(evidence, grid.traces));
  if (findImpossibleField(superblock)) return undefined;
  const placement = new TablePlacement(superblock, grid, runs, present.superblock);
  if (!placement.placeAll()) return undefined;
  return { fs: new FileSystem(remains, superblock, { now: 0, descriptors: placement.groups }), placement };
}

function groupsWithTablesOn(fs: FileSystem, spans: RangeList): number[] {
  return Array.from(fs.groups, ({ group }) => group).filter((group) => {
    const { offset, length } = spanOfTable(fs, group);
    return spans.within(offset, length).length > 0;
  });
}

/** The other tables count as never used, so that nothing reads or writes them. */
function markUnused({ groups, geometry }: FileSystem, used: ReadonlySet<number>): void {
  for (const descriptor of groups) {
    if (used.has(descriptor.group)) continue;
    descriptor.flags = GroupFlag.inodesUnused;
    descriptor.unusedInodes = descriptor.freeInodes = geometry.inodesPerGroup;
  }
}

/** mke2fs gives the orphan file one of the first numbers. No directory lists it, and it is nobody's lost file. */
function adoptOrphanFile(fs: FileSystem): void {
  const { firstInode, inodeCount } = fs.geometry;
  for (let number = firstInode + 1; number <= Math.min(firstInode + 2, inodeCount); number++) {
    const inode = fs.readInode(number);
    const block = inode.isRegular && inode.linkCount > 0 && isIntact(fs, inode) && new Mapping(fs, inode).lookup(0);
    if (!block || !new OrphanBlock(fs.readBlocks(block), block, undefined).hasMagic) continue;
    fs.superblock.setFeature(Feature.orphanFile, true);
    fs.superblock.orphanFileInode = number;
  }
}

/** Nothing, if a table that holds inodes would lie on a file's data. */
function* completeLayout(
  evidence: Evidence,
  fs: FileSystem,
  placement: TablePlacement,
): Steps<OlderFileSystem | undefined> {
  const { device, present, journals, sighted } = evidence;
  const { superblock, groups } = fs;
  const { isGuessed } = placement.grid.traces;
  const survey = new TableSurvey(fs);
  const spans = new RangeList(sighted.map(({ first, last }) => ({ offset: first, length: last - first + 1 })));
  const surveyed = groupsWithTablesOn(fs, spans);
  yield* survey.read(surveyed);
  const hasJournal = adoptOldJournal(fs, journals, survey);
  if (survey.inodeCount === 0 || !placement.avoid(survey.claimed, survey.livingGroups)) return undefined;
  // A directory whose inode was overwritten may come back from its blocks.
  const used = new Set([0, ...survey.livingGroups, ...groupsWithTablesOn(fs, present.written)]);
  markUnused(fs, used);
  addFeaturesFor(superblock, survey.flags);
  adoptOrphanFile(fs);
  return {
    superblock,
    descriptors: groups.bytes,
    source: fs.hasChecksums && !isGuessed ? "checksums" : "structure",
    hasGuessedNumbers: isGuessed,
    inodeCount: survey.inodeCount,
    stray: survey.strayIn([...used], device, present.written),
    strayInUnused: survey.strayIn(
      surveyed.filter((group) => !used.has(group)),
      device,
      present.written,
    ),
    writes: [],
    oldLogs: evidence.logs,
    needsJournal: !hasJournal,
  };
}

/** It reads the whole device. */
export function* olderFromInodes(
  device: Device,
  remains: Device,
  present: Present,
): Steps<OlderFileSystem | undefined> {
  const scan = new TableSearch(remains, present.written);
  yield* scan.read({ offset: 0, length: remains.size });
  const sighted = scan.runsOfTables();
  const traces = yield* newestTraces(remains, sighted, present.superblock);
  if (!traces) return undefined;
  const numbered = yield* numberRuns(remains, traces, sighted);
  const runs = numbered.map((run) => ({ ...run, room: scan.roomAfter(run) }));
  const evidence = { device, remains, present, journals: scan.journals, logs: scan.logs().spans(), sighted, runs };
  const layouts = likelyGrids(traces, runs, remains.size).flatMap((grid) => layOut(evidence, grid) ?? []);
  layouts.sort((one, other) => other.placement.explainedCount - one.placement.explainedCount);
  for (const { fs, placement } of layouts) {
    const older = yield* completeLayout(evidence, fs, placement);
    if (older) return older;
  }
  return undefined;
}
