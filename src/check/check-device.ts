/** A whole check, from opening the file system to the verdict. */
import { OperationalError, WriteError } from "../device/device.js";
import type { TransactionalDevice } from "../device/pending-writes.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Listener } from "../policy/events.js";
import { Stop } from "../policy/stop.js";
import { Check } from "./check.js";
import { Context } from "./context.js";
import { Openings } from "./openings.js";
import { type Outcome, outcomeOf } from "./outcome.js";
import { Phases } from "./phases.js";
import { tellOfSalvage } from "./salvage.js";
import type { CheckSetup } from "./settings.js";
import { ReadErrorHandler } from "./unreadable/read-error-handler.js";

/** A read-only check says what a repair could restore. Being cancelled at that does not change its verdict. */
async function previewSalvage(check: Check, fs: FileSystem | undefined): Promise<void> {
  if (!check.salvage.isDue || !check.options.readOnly || !fs) return;
  try {
    await tellOfSalvage(new Context(check, fs));
  } catch (error) {
    if (!(error instanceof Stop)) throw error;
  }
}

/** Checks the file system on a device, and commits its repairs. Throws only if the device fails, or on a fault of ours. */
export async function checkDevice(given: TransactionalDevice, setup: CheckSetup, emit: Listener): Promise<Outcome> {
  const check = new Check(setup, emit);
  const device = new ReadErrorHandler(given, (position, length) => {
    check.tallies.noteWrite(position, length);
    check.overwritten.noteWrite(position, length);
  });
  const openings = new Openings(check, device);
  const phases = new Phases(check, device, openings);
  try {
    const ending = await phases.run();
    await previewSalvage(check, openings.fs);
    openings.save();
    return outcomeOf(check, { ...phases.result, ending, wasTakenBack: false });
  } catch (error) {
    const isRefusal = error instanceof OperationalError && !(error instanceof WriteError);
    if (!isRefusal && !(error instanceof Stop)) throw error;
    const ending = error instanceof Stop ? error.reason : "aborted";
    if (ending === "aborted") await previewSalvage(check, openings.fs);
    const wasTakenBack = openings.stop(ending);
    const outcome = outcomeOf(check, { ...phases.result, ending, wasTakenBack });
    return { ...outcome, failure: isRefusal ? error.message : undefined };
  } finally {
    await check.workers.dismiss();
  }
}
