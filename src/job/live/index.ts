/** The check of a mounted file system. It runs on a snapshot, and calls nothing damage that a later one does not show too. */
import { checkDevice } from "../../check/check-device.js";
import type { Outcome } from "../../check/outcome.js";
import type { CheckSetup } from "../../check/settings.js";
import { type Device, OperationalError } from "../../device/device.js";
import { PendingWrites } from "../../device/pending-writes.js";
import type { CheckEvent, FindingEvent, Listener } from "../../policy/events.js";
import { ExitCode } from "../../policy/exit-code.js";
import { inodeOf, isLayout } from "../../policy/finding.js";
import type { ChosenVolume } from "../../volume/image.js";
import type { OpenResources } from "../../volume/open-target.js";
import { findVolumeUse } from "../../volume/use.js";
import type { CheckRequest } from "../request.js";
import { type Snapshot, SnapshotTaker } from "./snapshot.js";

const MAX_SNAPSHOTS = 3;
const MAX_ERRORS = 10_000;

/** What the job supplies. */
export interface LiveContext {
  readonly request: CheckRequest;
  readonly setup: CheckSetup & { readonly signal: AbortSignal };
  readonly resources: OpenResources;
  readonly emit: Listener;
}

/** A check whose findings the user has not seen. */
interface Trial {
  readonly outcome: Outcome;
  readonly hasFindings: boolean;
  /** Each error that lies in an inode, group or block, without the numbers that a busy file system changes. */
  readonly errors: ReadonlySet<string>;
  /** All that it had to say, if it has no findings. Their values do not last, so they cannot be kept. */
  readonly events: readonly CheckEvent[];
}

function errorIn({ finding: { problem, values } }: FindingEvent): string | undefined {
  const place = [inodeOf(values), values.group, values.block];
  return problem.noOk || place.every((part) => part === undefined) ? undefined : [problem.code, ...place].join();
}

function checkSnapshot({ device, journal }: Snapshot, setup: CheckSetup, emit: Listener): Promise<Outcome> {
  const openJournal = journal && (() => ({ device: new PendingWrites(journal) }));
  // Salvage would look for evidence in blocks that were not copied, and a mounted file system cannot be optimised.
  const settings = { force: true, salvage: false, optimizeExtents: false, allowCancellation: false };
  return checkDevice(new PendingWrites(device), { ...setup, ...settings, openJournal }, emit);
}

async function tryQuietly(snapshot: Snapshot, { setup, emit }: LiveContext): Promise<Trial> {
  const errors = new Set<string>();
  const events: CheckEvent[] = [];
  let hasFindings = false;
  const outcome = await checkSnapshot(snapshot, { ...setup, emitSeries: undefined }, (event) => {
    if (event.type === "progress") return emit(event);
    if (event.type !== "finding" || isLayout(event.finding.problem)) return void (hasFindings || events.push(event));
    hasFindings = true;
    const error = errors.size < MAX_ERRORS ? errorIn(event) : undefined;
    if (error !== undefined) errors.add(error);
  });
  setup.signal.throwIfAborted();
  return { outcome, hasFindings, errors, events };
}

function isFinal({ outcome, errors }: Trial, earlier: Trial | undefined): boolean {
  if (outcome.exitCode === ExitCode.clean) return true;
  if (earlier?.outcome.exitCode !== outcome.exitCode) return false;
  return errors.size + earlier.errors.size === 0 || [...errors].some((error) => earlier.errors.has(error));
}

async function report(snapshot: Snapshot, trial: Trial, { setup, emit }: LiveContext): Promise<Outcome> {
  for (const text of snapshot.warnings) emit({ type: "notice", level: "warning", text });
  if (trial.hasFindings) return checkSnapshot(snapshot, setup, emit);
  trial.events.forEach(emit);
  return trial.outcome;
}

/** The device is the snapshot that was checked. It stays open with the job's resources. */
export async function checkLive(
  { address, device: { plainFile } }: ChosenVolume,
  context: LiveContext,
): Promise<{ outcome: Outcome; device: Device }> {
  const { request, setup, resources } = context;
  if (!address || !plainFile)
    throw new OperationalError("a live check needs a block device or a raw image, and reads no other kind");
  const taker = new SnapshotTaker(plainFile, request, setup.signal);
  let snapshot: Snapshot | undefined;
  resources.defer(() => snapshot?.close());
  let earlier: Trial | undefined;
  for (let taken = 0; taken < MAX_SNAPSHOTS; taken++) {
    snapshot?.close();
    // What the last commit left half done, the next one finishes.
    snapshot = await taker.take(earlier && findVolumeUse(address) ? snapshot?.nextSequence : undefined);
    const trial = await tryQuietly(snapshot, context);
    if (isFinal(trial, earlier)) return { outcome: await report(snapshot, trial, context), device: snapshot.device };
    earlier = trial;
    context.emit({
      type: "notice",
      level: "info",
      text: "Something seems wrong. Taking a second look, to be sure that it lasts.",
    });
  }
  throw new OperationalError(
    `each of ${MAX_SNAPSHOTS} looks at it found something else, so there is no verdict; check it when it is less busy`,
  );
}
