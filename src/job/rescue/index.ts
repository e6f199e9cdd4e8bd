/** A rescue: finds a disk's file systems, repairs each on a draft, and copies the files out. It never writes to the disk. */
import { createHash } from "node:crypto";
import type { MissingData } from "../../check/incomplete-files.js";
import { OperationalError } from "../../device/device.js";
import { ExitCode } from "../../policy/exit-code.js";
import { type OlderCopy, refusalOfCopies } from "../../salvage/older-copy.js";
import { statusOf } from "../../system/kernel-files.js";
import { printable } from "../../util/printable.js";
import { VERSION } from "../../version.js";
import { OpenImage } from "../../volume/image.js";
import { OpenResources } from "../../volume/open-target.js";
import type { FileChange } from "../file-change.js";
import { openOlderCopies } from "../older-copies.js";
import { Copier } from "./copier.js";
import { DeletedPart } from "./deleted-part.js";
import { Destination, refuseIfOnDisk } from "./destination.js";
import { DraftPart } from "./draft-part.js";
import { Drafter, type RepairedDraft } from "./drafts.js";
import { HostStatus } from "./host-status.js";
import { lineOfList, LIST_HEADING } from "./list.js";
import { type PartHooks, PartRun } from "./part-run.js";
import type { Part } from "./part.js";
import { PlaceFinder } from "./find-places.js";
import { type RescueCaller, RescueContext, type RescueNotice, type RescueRequest } from "./request.js";
import { measure, refuseWithoutRoom } from "./room.js";
import { Selection } from "./selection.js";
import type { GradeCounts } from "./tally.js";
import { withCopies } from "./place.js";

/** For progress: making a file takes about as long as copying so many bytes. */
const WEIGHT_OF_NAME = 16 << 10;

export interface PartResult {
  readonly part: Part;
  readonly counts: GradeCounts;
  readonly bytes: number;
  readonly changes: readonly FileChange[];
  readonly incompleteFiles: readonly MissingData[];
}

export interface RescueResult {
  readonly exitCode: number;
  readonly failure?: string;
  readonly listFile?: string;
  readonly parts: readonly PartResult[];
  readonly notices: readonly RescueNotice[];
}

function exitCodeOfRescue(parts: readonly PartResult[], notices: readonly RescueNotice[]): number {
  const lacksFiles = ({ counts, part: { lostFiles } }: PartResult): boolean =>
    counts.incomplete + counts.failed + counts.lost + (lostFiles?.withoutPath ?? 0) > 0 ||
    lostFiles?.isComplete === false;
  if (parts.some(lacksFiles) || notices.some(({ level }) => level === "error")) return ExitCode.uncorrected;
  return parts.some(({ counts }) => counts.nameless + counts.uncertain > 0) ? ExitCode.corrected : ExitCode.clean;
}

/** It changes if a copy made now could differ from one made before, as after another pass of ddrescue. */
function stampOf({ source, rescueMap, olderCopy }: RescueRequest, parts: readonly Part[]): string {
  const status = "path" in source ? statusOf(source.path) : undefined;
  const image = status?.isFile() ? `${status.size} ${status.mtimeNs}` : "";
  const mounts = new Set(parts.map(({ fs }) => fs.superblock.time("mountTime")));
  return createHash("sha256")
    .update(`${VERSION} ${image} ${[...mounts].join()} ${JSON.stringify(rescueMap?.spans)}${olderCopy ?? ""}`)
    .digest("hex");
}

class Rescue {
  private readonly resources = new OpenResources();
  private readonly selection: Selection;
  private readonly runs: PartRun[] = [];
  private destination: Destination | undefined;

  constructor(private readonly context: RescueContext) {
    this.selection = new Selection(context.request.only);
  }

  async run(): Promise<RescueResult> {
    const { notices, caller } = this.context;
    let stop: Pick<RescueResult, "exitCode" | "failure"> | undefined;
    try {
      await this.carryOut();
    } catch (error) {
      if (caller.signal.aborted && error === caller.signal.reason) stop = { exitCode: ExitCode.cancelled };
      else if (error instanceof OperationalError)
        stop = { exitCode: ExitCode.operationalError, failure: error.message };
      else throw error;
    } finally {
      this.resources.release();
    }
    const parts = this.runs.map((run) => ({ ...run.tally, part: run.part, changes: run.changesMet() }));
    return {
      exitCode: exitCodeOfRescue(parts, notices),
      ...stop,
      listFile: this.destination?.listFile,
      parts,
      notices,
    };
  }

  private async carryOut(): Promise<void> {
    const { source, folder } = this.context.request;
    if (folder !== undefined && "path" in source) refuseIfOnDisk(folder, source.path);
    if (folder !== undefined) Destination.check(folder, []);
    const parts = await this.findParts();
    if (folder === undefined) await this.runParts(parts, 0);
    else await this.copy(parts, folder);
    this.tellOfUnmet();
  }

  private tellOfUnmet(): void {
    for (const path of this.selection.unmet) this.context.tell("error", `No file system has ${printable(path)}.`);
  }

  private async findParts(): Promise<Part[]> {
    const { context, resources, selection } = this;
    const image = resources.keep(new OpenImage(context.request.source));
    const { olderCopy } = context.request;
    const copies = olderCopy === undefined ? [] : await openOlderCopies(olderCopy, context.request, resources);
    const places = await new PlaceFinder(context, resources).find(image);
    const drafter = new Drafter(context, resources);
    const parts: Part[] = [];
    const drafts = await drafter.draftsOf(places.map((place) => withCopies(place, copies)));
    const copyOf = ({ fs, isOlder }: RepairedDraft): OlderCopy | undefined =>
      copies.find((copy) => copy.isOf(fs, isOlder));
    if (copies.length > 0 && drafts.length > 0 && !drafts.some(copyOf)) throw refusalOfCopies(copies);
    for (const draft of drafts) {
      for (const { level, text } of draft.notices) context.tell(level, text);
      const part = new DraftPart(draft, selection);
      const deleted = context.request.deleted ? await this.deletedFrom(draft, part.folder, copyOf(draft)) : undefined;
      parts.push(part, ...(deleted ? [deleted] : []));
    }
    if (parts.length === 0) throw new OperationalError("no ext2, ext3 or ext4 file system that can be read was found");
    return parts;
  }

  /** A failure here must not cost the files that are in use. */
  private async deletedFrom(
    draft: RepairedDraft,
    folder: string,
    copy: OlderCopy | undefined,
  ): Promise<Part | undefined> {
    const { context } = this;
    try {
      const part = await DeletedPart.find(context, draft, `${folder}-deleted`, this.selection, copy);
      const cause =
        draft.fs.superblock.journalInode === 0 ? "it has no journal within it" : "its journal remembers none";
      if (!part) context.tell("info", `No deleted file was found for ${folder}/: ${cause}.`);
      return part;
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      return void context.tell("error", `The search for deleted files failed for ${folder}/: ${error.message}`);
    }
  }

  private async copy(parts: readonly Part[], folder: string): Promise<void> {
    const { context } = this;
    const { request } = context;
    Destination.check(folder, parts);
    const load = await measure(context, parts, folder);
    if (!request.ignoreRoom) refuseWithoutRoom(folder, parts, load);
    const scope = JSON.stringify([parts.map((part) => part.folder), request.only ?? []]);
    const destination = (this.destination = new Destination(folder, parts, { stamp: stampOf(request, parts), scope }));
    const status = new HostStatus(context, destination);
    let ending = "# The rescue was stopped here, so this list lacks files, and the last file may be cut short.\n";
    try {
      destination.addToList(LIST_HEADING);
      await this.runParts(
        parts,
        load.bytes + WEIGHT_OF_NAME * load.names,
        (part) => new Copier(destination, status, part.folder),
      );
      status.flush();
      this.tellOfUnmet();
      ending = this.lastLines(parts);
    } finally {
      destination.close(ending);
    }
  }

  /** What no line of the list shows. */
  private lastLines(parts: readonly Part[]): string {
    const unnamed = parts.flatMap(({ folder, lostFiles }) => {
      if (!lostFiles || (lostFiles.isComplete && lostFiles.withoutPath === 0)) return [];
      const count = lostFiles.isComplete ? `${lostFiles.withoutPath}` : "an unknown number of";
      return `${folder}/ also lacks ${count} files whose names are lost too. Compare it with a backup.`;
    });
    const errors = this.context.notices.filter(({ level }) => level === "error").map(({ text }) => printable(text));
    return [...unnamed, ...errors, "The rescue ran to its end."].map((line) => `# ${line}\n`).join("");
  }

  private async runParts(parts: readonly Part[], total: number, copierFor?: (part: Part) => Copier): Promise<void> {
    const { context, destination } = this;
    let done = 0;
    const hooks: PartHooks = {
      list(file) {
        destination?.addToList(`${lineOfList(file)}\n`);
        context.caller.onFile?.(file);
      },
      advance(bytes, names) {
        done += bytes + WEIGHT_OF_NAME * names;
        return context.shouldYield ? context.yieldToEventLoop("copying", done, total) : undefined;
      },
    };
    for (const part of parts) {
      const run = new PartRun(part, copierFor?.(part), hooks);
      this.runs.push(run);
      await run.run();
    }
    context.caller.onProgress?.("copying", total, total);
  }
}

/** Rejects only on a fault of our own. */
export function runRescue(request: RescueRequest, caller: RescueCaller): Promise<RescueResult> {
  return new Rescue(new RescueContext(request, caller)).run();
}
