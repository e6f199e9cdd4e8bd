/** Finds the ext file system that lies under what a device holds now. It only reads. */
import type { Device } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import type { Steps } from "../source-runner.js";
import { olderFromBackup, openBackup } from "./from-backup.js";
import { olderFromInodes } from "./from-inodes.js";
import type { OlderFileSystem } from "./older.js";
import { type Present, surveyPresent } from "./present.js";
import { olderBackups, remainsOn, tracesAtUsualPlaces } from "./probe.js";

/** `unread` is what was never copied to the device. Of several older ones, it finds the one that was in use last. */
export function* findOlderFileSystem(
  device: Device,
  unread?: readonly ByteSpan[],
): Steps<{ older: OlderFileSystem | undefined; present: Present }> {
  const present = yield* surveyPresent(device);
  const remains = remainsOn(device, present, unread);
  const traces = yield* tracesAtUsualPlaces(remains, present);
  for (const backup of olderBackups(remains, present)) {
    const fs = openBackup(remains, backup, traces);
    if (fs) return { older: yield* olderFromBackup(device, fs, present), present };
  }
  return { older: yield* olderFromInodes(device, remains, present), present };
}
