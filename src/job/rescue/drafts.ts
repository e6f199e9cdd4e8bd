/** Repairs each file system on a draft, which is what a rescue reads. */
import { tmpdir } from "node:os";
import { parseProfile } from "../../config/profile.js";
import { readSettings } from "../../config/settings.js";
import { RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { openToRead } from "../../fs/read/open.js";
import { withJournalApplied } from "../../journal/in-memory.js";
import type { CheckEvent } from "../../policy/events.js";
import { ExitCode } from "../../policy/exit-code.js";
import { pendingLimit } from "../../system/memory.js";
import { liesOn, nearestExisting } from "../../system/storage.js";
import { chooseUndo } from "../../undo/folders.js";
import type { Volume } from "../../volume/layer.js";
import type { OpenResources } from "../../volume/open-target.js";
import { originOf } from "../../volume/search/find.js";
import { Job } from "../job.js";
import type { OpenDraft } from "../observer.js";
import { type CheckRequest, settingsFrom } from "../request.js";
import { type JobResult, stoppedResult } from "../result.js";
import type { RescuePlace } from "./place.js";
import type { RescueContext, RescueNotice } from "./request.js";
import { standInFor } from "./stand-in.js";

/** Several drafts are open at once. What is more than this goes to a scratch file. */
const MAX_DRAFT_BYTES = 32 << 20;
const PASSES = 5;

export interface RepairedDraft {
  readonly place: RescuePlace;
  readonly isOlder: boolean;
  readonly fs: FileSystem;
  readonly result: JobResult;
  /** What the user is to be told, if this draft is used. */
  readonly notices: readonly RescueNotice[];
}

interface DryRun extends Pick<RepairedDraft, "result" | "notices"> {
  readonly draft: OpenDraft | undefined;
}

/** What lies past the end of a partition may be another's by now. */
function withTail(place: RescuePlace, start: number | undefined): RescuePlace {
  if (start === undefined) return place;
  const covered = new RangeList([{ offset: start, length: Number.MAX_SAFE_INTEGER - start }]);
  return { ...place, overlaps: { written: new RangeList([]), ...place.overlaps, covered } };
}

/** No config is read: one that forbids a repair means the disk, and not a draft. */
function checkRequestFor({ request }: RescueContext): CheckRequest {
  const { source, rescueMap, olderCopy, maxUnpackedBytes, journal, searchesForJournal, folder } = request;
  const endangersDisk = "path" in source && folder !== undefined && liesOn(tmpdir(), source.path);
  return {
    ...settingsFrom(readSettings(parseProfile("", "")), "yes"),
    // A repair that was broken off is found by its undo file, and taken back on the draft.
    ...("path" in source && chooseUndo(undefined, undefined)),
    ...{ source, rescueMap, journal, searchesForJournal },
    // Of the file systems on a disk, the copy is that of one.
    ...{ olderCopy, maxUnpackedBytes, toleratesOtherCopy: true },
    ...{ force: true, dryRun: true, fixesOnly: true, optimizeExtents: false, brokenClock: true },
    memoryLimit: Math.min(MAX_DRAFT_BYTES, pendingLimit()),
    scratchFolder: endangersDisk ? nearestExisting(folder) : undefined,
  };
}

function isSameFileSystem(one: RepairedDraft, other: RepairedDraft): boolean {
  return originOf(one.fs.superblock) === originOf(other.fs.superblock);
}

export class Drafter {
  private readonly request: CheckRequest;

  constructor(
    private readonly context: RescueContext,
    private readonly resources: OpenResources,
  ) {
    this.request = checkRequestFor(context);
  }

  /** If there is nothing else, an older file system is looked for even where nothing hints at one. */
  async draftsOf(places: readonly RescuePlace[]): Promise<RepairedDraft[]> {
    const drafts: RepairedDraft[] = [];
    for (const place of places) drafts.push(...(await this.draftsAt(place)));
    if (drafts.length > 0 || this.context.request.search) return drafts;
    for (const place of places.filter(({ holdsOlder }) => !holdsOlder)) {
      const older = await this.repair(place, true);
      if (older && drafts.every((draft) => !isSameFileSystem(draft, older))) drafts.push(older);
    }
    return drafts;
  }

  /** The file system that is there now, and the one before it. */
  private async draftsAt(place: RescuePlace): Promise<RepairedDraft[]> {
    const present = place.holdsOurs ? await this.repair(place, false) : undefined;
    // Without a superblock at the start, what the probe has seen is what the check has opened from a backup.
    const isExplained = present?.result.ending === "checked" && !tolerantly(() => readSuperblock(place.volume.device));
    const seeksOlder = (place.holdsOlder && !isExplained) || this.context.request.search;
    const older = seeksOlder ? await this.repair(place, true) : undefined;
    if (present && older && isSameFileSystem(present, older))
      return [present.result.ending === "checked" ? present : older];
    return [present, older].filter((draft) => draft !== undefined);
  }

  private async repair(place: RescuePlace, isOlder: boolean): Promise<RepairedDraft | undefined> {
    const choices = isOlder ? { unformat: true } : { ...place.backup };
    const first = await this.dryRun(place.volume, choices);
    const mayDoBetter = !isOlder && first.result.ending !== "checked";
    const standIn = mayDoBetter ? tolerantly(() => standInFor(place.volume, this.request)) : undefined;
    const second = standIn && (await this.dryRun(standIn.volume, { ...choices, ...standIn.choices }));
    if (!standIn || second?.result.ending !== "checked") return this.draftFrom(first, place, isOlder);
    const notices = [...standIn.notices, ...second.notices];
    return this.draftFrom({ ...second, notices }, withTail(place, standIn.formerEnd), isOlder);
  }

  private draftFrom(
    { result, draft, notices }: DryRun,
    place: RescuePlace,
    isOlder: boolean,
  ): RepairedDraft | undefined {
    const title = `the ${isOlder ? "older " : ""}file system of ${place.title}`.replace("of offset", "at offset");
    const cause = result.failure?.split("\n")[0] ?? "e2mend -fy --dry-run shows why";
    const isChecked = result.ending === "checked";
    const repaired = isChecked || !result.wasTakenBack ? draft?.fs : undefined;
    const fs = repaired ?? (isOlder ? undefined : unrepaired(place));
    if (!fs && (!isOlder || place.holdsOlder)) this.context.tell("error", `Cannot open ${title}: ${cause}`);
    const told = notices.map(({ level, text }) => ({ level, text: `Of ${title}: ${text}` }));
    if (!isChecked)
      told.push({ level: "error", text: `The check of ${title} did not finish, so no file is certain: ${cause}` });
    return fs && { place, isOlder, fs, result, notices: told };
  }

  private async dryRun(volume: Volume, choices: Partial<CheckRequest>): Promise<DryRun> {
    const { caller } = this.context;
    const notices: RescueNotice[] = [];
    let draft: OpenDraft | undefined;
    const listen = (event: CheckEvent): void => {
      if (event.type === "notice" && event.level !== "info") notices.push({ level: "warning", text: event.text });
      if (event.type !== "progress" || event.max === 0) return;
      if (event.pass === 0) caller.onProgress?.("searching", event.current, event.max);
      else caller.onProgress?.("checking", (event.pass - 1) * event.max + event.current, PASSES * event.max);
    };
    let result = stoppedResult(ExitCode.operationalError);
    const observer = { listen, listenToSeries: () => undefined, finish: (last: JobResult) => void (result = last) };
    const user = { observers: [observer], keepDraft: (kept: OpenDraft) => void (draft = this.resources.keep(kept)) };
    const chosen = { ...volume, refusal: undefined, mirror: undefined, notices: [], reread: () => volume.device };
    await new Job({ ...this.request, ...choices }, user, caller.signal).run(chosen);
    caller.signal.throwIfAborted();
    return { result, draft, notices };
  }
}

/** What the check refuses may still have files that can be read. */
function unrepaired({ volume }: RescuePlace): FileSystem | undefined {
  return tolerantly(() => withJournalApplied(openToRead(volume.device)).fs);
}
