/** One run of the formatter. Every option is checked before the first byte is written. */
import { opendirSync } from "node:fs";
import { failingAs, OperationalError } from "../../device/device.js";
import { formatUuid } from "../../util/bytes.js";
import { featuresIn, ForeignFeature } from "../../format/superblock/features.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { isSameFile } from "../../system/kernel-files.js";
import { orNothing } from "../../util/attempt.js";
import { FullError } from "./allocator.js";
import { buildFileSystem } from "./build.js";
import { applyConfig, loadConfig } from "./config.js";
import { blockSizeOfJournal, buildJournalDevice, enrolInJournal, pointAtJournal } from "./external-journal.js";
import type { MakeResult } from "./options.js";
import { type Plan, planFileSystem } from "./plan.js";
import { refuseRequest, type Request, requireWholeNumber } from "./request.js";
import { describeRoom, type Planner } from "./room.js";
import { openFolder } from "./source/folder.js";
import type { SourceFile } from "./source/source-file.js";
import { placeTables } from "./tables.js";
import {
  isPlace,
  OccupiedError,
  partOfTarget,
  refuseIfInUse,
  surveyTarget,
  takeOver,
  type Target,
  type TargetSurvey,
} from "./target.js";

/** Linux reads a device in pages, so a size that is not given leaves out a last part of one. */
const PAGE_SIZE = 4096;

function sizeFor(name: string, { size }: Request, survey: TargetSurvey): number {
  if (size === undefined) {
    if (survey.size === undefined) refuseRequest(`${name} does not exist; give a size to make it`);
    return survey.size || refuseRequest(`${name} has no room for a file system; give a size`);
  }
  requireWholeNumber("the size", size, 1, Number.MAX_SAFE_INTEGER);
  if (!survey.canGrow && size > (survey.size ?? 0))
    refuseRequest(`${name} has room for ${survey.size} bytes, not ${size}`);
  return size;
}

function resultOf({ superblock, journal }: Plan, warnings: readonly string[]): MakeResult {
  const geometry = new Geometry(superblock);
  const groupCount = superblock.has(ForeignFeature.journalDevice) ? 0 : geometry.groupCount;
  const backupSuperblocks: number[] = [];
  for (let group = 1; group < groupCount; group++)
    if (geometry.hasSuperblock(group)) backupSuperblocks.push(geometry.superblockOf(group));
  return {
    uuid: formatUuid(superblock.uuid),
    features: featuresIn(superblock.view).map(({ name }) => name),
    blockSize: geometry.blockSize,
    blockCount: geometry.blockCount,
    inodeCount: superblock.inodeCount,
    groupCount,
    journalBlocks: journal.log + journal.fastCommit,
    backupSuperblocks,
    warnings,
  };
}

function tellingOfRoom(files: SourceFile | undefined, planFor: Planner, size: number, write: () => void): void {
  try {
    write();
  } catch (error) {
    const isFull = error instanceof Error && (error instanceof FullError || error.cause instanceof FullError);
    // The files may not all be readable, which must not hide the first cause.
    const room = isFull && files ? orNothing(() => describeRoom(files, planFor, size)) : undefined;
    if (isFull && room) error.message += `\n${room}`;
    throw error;
  }
}

/** Throws an OperationalError for what cannot be done. */
export function formatTarget(target: Target, request: Request): MakeResult {
  const { journalDevice, source, archive } = request;
  const image = isPlace(target) ? target.path : undefined;
  const name = image ?? "the device";
  const offset = requireWholeNumber("the offset", request.offset ?? 0, 0, Number.MAX_SAFE_INTEGER);
  const survey = surveyTarget(target, offset, request.size);
  const size = sizeFor(name, request, survey);
  const warnings = [...(archive?.warnings ?? [])];
  const blockSize = request.blockSize ?? (journalDevice === undefined ? undefined : blockSizeOfJournal(journalDevice));
  const config = loadConfig(request.config);
  const settings = { ...applyConfig(config, { ...request, blockSize }, size, warnings), offset };
  const plan = planFileSystem(settings, request.size ?? size - (size % PAGE_SIZE), warnings);
  const { superblock } = plan;
  const tables = superblock.has(ForeignFeature.journalDevice) ? undefined : placeTables(plan);
  if (!tables && (source ?? journalDevice) !== undefined)
    refuseRequest("a journal device holds neither files nor a journal");
  if (source !== undefined && !archive)
    failingAs(OperationalError, `cannot copy ${source}`, () => opendirSync(source).closeSync());
  if (journalDevice !== undefined) {
    if (isSameFile(journalDevice, name)) refuseRequest("a file system cannot be its own journal device");
    pointAtJournal(superblock, journalDevice);
  }
  if (request.dryRun) return resultOf(plan, warnings);

  if (isPlace(target)) refuseIfInUse(partOfTarget(target, offset, size));
  if (survey.occupant !== undefined && !request.force) throw new OccupiedError(`${name} holds ${survey.occupant}`);
  const { copiesAttributes = true } = settings;
  const files =
    source === undefined ? undefined : (archive?.root ?? openFolder(source, { image, copiesAttributes, warnings }));
  const planFor: Planner = (other, inodeCount = request.inodeCount) =>
    planFileSystem(applyConfig(config, { ...request, blockSize, inodeCount }, other, []), other, []);
  tellingOfRoom(files, planFor, size, () =>
    takeOver(target, settings, size, (surface) => {
      if (tables) buildFileSystem(plan, tables, surface, files, warnings);
      else buildJournalDevice(superblock, surface);
    }),
  );
  if (journalDevice !== undefined) enrolInJournal(superblock, journalDevice);
  return resultOf(plan, warnings);
}
