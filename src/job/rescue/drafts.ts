/** Repairs each file system on a draft, which is what a rescue reads. */
import { tmpdir } from "node:os";
import { parseProfile } from "../../config/profile.js";
import { readSettings } from "../../config/settings.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { openToRead } from "../../fs/read/open.js";
import { withJournalApplied } from "../../journal/in-memory.js";
import type { CheckEvent } from "../../policy/events.js";
import { pendingLimit } from "../../system/memory.js";
import { liesOn, nearestExisting } from "../../system/storage.js";
import { chooseUndo } from "../../undo/folders.js";
import type { OpenResources } from "../../volume/open-target.js";
import { originOf } from "../../volume/search/find.js";
import { Job } from "../job.js";
import type { Draft } from "../observer.js";
import { type CheckRequest, settingsFrom } from "../request.js";
import type { JobResult } from "../result.js";
import type { Place } from "./places.js";
import type { RescueContext } from "./request.js";

/** Several drafts are open at once. What is more than this goes to a scratch file. */
const MAX_DRAFT_BYTES = 32 << 20;
const PASSES = 5;

export interface RepairedDraft {
  readonly place: Place;
  readonly isOlder: boolean;
  readonly fs: FileSystem;
  readonly result: JobResult;
}

/** No config is read: one that forbids a repair means the disk, and not a draft. */
function checkRequestFor({ request }: RescueContext): CheckRequest {
  const { source, rescueMap, journal, searchesForJournal, folder } = request;
  const endangersDisk = "path" in source && folder !== undefined && liesOn(tmpdir(), source.path);
  return {
    ...settingsFrom(readSettings(parseProfile("", "")), "yes"),
    // A repair that was broken off is found by its undo file, and taken back on the draft.
    ...("path" in source && chooseUndo(undefined, undefined)),
    ...{ source, rescueMap, journal, searchesForJournal },
    ...{ force: true, dryRun: true, fixesOnly: true, optimizeExtents: false, brokenClock: true },
    memoryLimit: Math.min(MAX_DRAFT_BYTES, pendingLimit()),
    scratchFolder: endangersDisk ? nearestExisting(folder) : undefined,
  };
}

export class Drafter {
  private readonly request: CheckRequest;

  constructor(
    private readonly context: RescueContext,
    private readonly resources: OpenResources,
  ) {
    this.request = checkRequestFor(context);
  }

  /** The file system that is there now, and the one before it. */
  async draftsOf(place: Place): Promise<RepairedDraft[]> {
    const present = place.holdsOurs ? await this.repair(place, false) : undefined;
    const older = place.holdsOlder || this.context.request.search ? await this.repair(place, true) : undefined;
    if (present && older && originOf(present.fs.superblock) === originOf(older.fs.superblock))
      return [present.result.ending === "checked" ? present : older];
    return [present, older].filter((draft) => draft !== undefined);
  }

  private async repair(place: Place, isOlder: boolean): Promise<RepairedDraft | undefined> {
    const { context } = this;
    const { result, draft, warnings } = await this.dryRun(place, isOlder ? { unformat: true } : { ...place.backup });
    context.caller.signal.throwIfAborted();
    const title = `the ${isOlder ? "older " : ""}file system of ${place.title}`.replace("of offset", "at offset");
    const cause = result.failure?.split("\n")[0] ?? "its damage is beyond repair";
    const isChecked = result.ending === "checked";
    const repaired = isChecked || !result.wasTakenBack ? draft?.fs : undefined;
    const fs = repaired ?? (isOlder ? undefined : unrepaired(place));
    if (fs) for (const text of warnings) context.tell("warning", `Of ${title}: ${text}`);
    if (fs && !isChecked) context.tell("error", `The check of ${title} did not finish, so no file is certain: ${cause}`);
    if (!fs && (!isOlder || place.holdsOlder)) context.tell("error", `Cannot open ${title}: ${cause}`);
    return fs && { place, isOlder, fs, result };
  }

  private dryRun(
    { volume }: Place,
    choices: Partial<CheckRequest>,
  ): Promise<{ result: JobResult; draft?: Draft; warnings: string[] }> {
    const { caller } = this.context;
    const warnings: string[] = [];
    let draft: Draft | undefined;
    const listen = (event: CheckEvent): void => {
      if (event.type === "notice" && event.level !== "info") warnings.push(event.text);
      if (event.type !== "progress" || event.max === 0) return;
      if (event.pass === 0) caller.onProgress?.("searching", event.current, event.max);
      else caller.onProgress?.("checking", (event.pass - 1) * event.max + event.current, PASSES * event.max);
    };
    let result: JobResult;
    const observer = { listen, listenToSeries: () => undefined, finish: (last: JobResult) => void (result = last) };
    const user = { observers: [observer], keepDraft: (kept: Draft) => void (draft = this.resources.keep(kept)) };
    const chosen = { ...volume, refusal: undefined, mirror: undefined, notices: [], reread: () => volume.device };
    const job = new Job({ ...this.request, ...choices }, user, caller.signal);
    return job.run(chosen).then(() => ({ result, draft, warnings }));
  }
}

/** What the check refuses may still have files that can be read. */
function unrepaired({ volume }: Place): FileSystem | undefined {
  return tolerantly(() => withJournalApplied(openToRead(volume.device)).fs);
}
