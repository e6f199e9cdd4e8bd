/** Finds and weighs the evidence for what is destroyed, from the strongest to the weakest. It changes nothing. */
import type { RangeList } from "../device/range-list.js";
import { ReservedInode } from "../format/inode.js";
import { testBit } from "../fs/bits.js";
import type { FileSystem } from "../fs/file-system.js";
import { JournalHistory } from "../journal/history.js";
import type { Journal } from "../journal/journal.js";
import { readDirectories, tracesIn } from "./entries.js";
import { Foresight } from "./foresight.js";
import { restoreAttributeBlocks, restoreDirectoryBlocks, restoreMapBlocks } from "./logged-blocks.js";
import { restoreLatestInodes, restoreOlderInodes } from "./logged-inodes.js";
import { likelyNames } from "./old-names.js";
import { rebuildDirectories } from "./rebuilt-directories.js";
import { rebuildFiles, rebuildUpperNodes } from "./rebuilt-files.js";
import { remapDirectories } from "./remapped-directories.js";
import type { SalvagePlan } from "./restoration.js";
import { Scene } from "./scene.js";
import { Finds, search } from "./search.js";
import { correctLikelyBits } from "./short-checksums.js";
import { inodesToSurvey, surveyInodes } from "./survey.js";

/** Yields for the caller to breathe: how much of a search is done, from 0 to 1, or nothing. */
type Steps<Result = void> = Generator<number | void, Result>;

/** The groups that have an inode which is missing, though it is named or was in use. */
function groupsWithLosses(scene: Scene): number[] {
  const { fs, states } = scene;
  const { geometry } = fs;
  const lost = [ReservedInode.root, ...scene.danglingNames.keys(), ...scene.damagedInodes].filter((inode) =>
    states.isMissing(inode),
  );
  const groups = new Set([...lost, ...scene.inodesWithDamagedMaps()].map((inode) => geometry.groupOfInode(inode)));
  for (let group = 0; group < geometry.groupCount; group++) {
    const base = group * geometry.inodesPerGroup + 1;
    const end = base + inodesToSurvey(fs, group);
    let inode = states.firstMissing(Math.max(base, geometry.firstInode), end);
    const bitmap = inode < end && !groups.has(group) ? scene.oldBitmaps.inodes.of(group) : undefined;
    while (bitmap && inode < end && !testBit(bitmap, inode - base)) inode = states.firstMissing(inode + 1, end);
    if (bitmap && inode < end) groups.add(group);
  }
  return [...groups];
}

/** What has just been restored may point to more that is destroyed. */
function* followUp(scene: Scene): Steps {
  yield* restoreMapBlocks(scene);
  restoreAttributeBlocks(scene);
}

/** The files that the passes can only take as they are. */
function doubtfulIn(scene: Scene): number[] {
  const { fs, states } = scene;
  if (!fs.hasChecksums) return [];
  const entries = [...scene.damagedDirectoryBlocks.values()].flatMap(({ block }) =>
    Array.from(tracesIn(fs, fs.readBlocks(block)), ({ inode }) => inode),
  );
  const owners = [...scene.damagedMapBlocks.values(), ...scene.damagedDirectoryBlocks.values()].map(
    ({ inode }) => inode,
  );
  const inodes = scene.damagedInodes.filter((inode) => states.isMissing(inode));
  return [...new Set([...inodes, ...owners, ...entries, ...[...scene.damagedAttributeBlocks.values()].flat()])];
}

function* readHistory(scene: Scene, journal: Journal | undefined): Steps {
  const { fs } = scene;
  if (!journal) return;
  // Its inode may be destroyed, and its blocks hold copies that must not be taken for the originals.
  for (const { physical, length } of journal.extents) scene.claim({ start: physical, count: length });
  scene.history = new JournalHistory(journal, fs.superblock.time("creationTime"));
  yield* scene.history.read();
}

/** `journalOn` finds the journal through the draft. `unread` was never copied to this device. */
export function* planSalvage(
  fs: FileSystem,
  journalOn: (draft: FileSystem) => Journal | undefined,
  unread?: RangeList,
  foresight = new Foresight(fs),
): Steps<SalvagePlan> {
  const scene = new Scene(fs, unread, foresight);
  yield* surveyInodes(scene);
  scene.unreadRuns = foresight.countNames();
  scene.unreadDirectories = [...scene.unreadDirectories, ...scene.unreadRuns.keys()].sort((one, other) => one - other);
  yield* readHistory(scene, journalOn(scene.fs));
  yield* restoreLatestInodes(scene);
  yield* correctLikelyBits(scene);
  yield* followUp(scene);
  // A directory whose map is damaged waits for the search, which may find the rest of it.
  yield* readDirectories(scene, scene.inodesWithDamagedMaps());
  yield* restoreDirectoryBlocks(scene, true);
  const groups = groupsWithLosses(scene);
  const finds = groups.length > 0 ? yield* search(scene, groups) : new Finds();
  rebuildUpperNodes(scene, finds);
  yield* remapDirectories(scene, finds);
  yield* readDirectories(scene);
  yield* rebuildDirectories(scene, finds);
  if (scene.history && groups.length > 0) yield* restoreOlderInodes(scene);
  yield* followUp(scene);
  yield* restoreDirectoryBlocks(scene, false);
  rebuildFiles(scene, finds);
  const { restorations, draft } = scene;
  return {
    restorations,
    doubtful: doubtfulIn(scene),
    likelyNames: yield* likelyNames(scene),
    wipes: draft.wipes,
    wasCutShort: finds.wasCutShort,
  };
}
