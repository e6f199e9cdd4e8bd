import { type Device, OperationalError } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { type Opened, openToRead } from "../../fs/read/open.js";
import { withJournalApplied } from "../../journal/in-memory.js";
import { identify, refusalOf } from "../../volume/identify.js";

function openUnlessForeign(device: Device, word?: string): Opened {
  const foreign = readSuperblock(device) ? undefined : identify(device);
  if (foreign) throw new OperationalError(refusalOf(foreign, word));
  return openToRead(device);
}

/** The file system as it is after a replay. `word` is the device as a shell word, for the advice in a refusal. */
export function openToView(device: Device, word?: string): Opened {
  return withJournalApplied(openUnlessForeign(device, word));
}

/** The file system as a check has seen it, which replays a journal only if it may write. */
export function openAsStored(device: Device): Opened {
  const { fs, caveats } = openUnlessForeign(device);
  if (fs.has(Feature.needsRecovery)) caveats.push("The journal has not been replayed, so recent changes are missing.");
  return { fs, caveats };
}
