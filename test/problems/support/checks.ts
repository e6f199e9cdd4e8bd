/** Our check, on image files and their copies. */
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, statSync } from "node:fs";
import { expect } from "vitest";
import { PendingWrites } from "../../../src/device/pending-writes.js";
import { checkImage } from "../../support/check.js";
import { scratchFile } from "../../support/files.js";
import { TestDevice } from "./disk.js";
import { journalOf } from "./external-journal.js";
import { expectE2fsckFindsNothing } from "./judge.js";

export const isLarge = (image) => statSync(image).size > 8 << 20;

/** A check of an image file, and how many writes it made. */
export async function check(image, mode, options = {}, bad = []) {
  const device = new TestDevice(image, bad);
  const journal = existsSync(journalOf(image)) ? new TestDevice(journalOf(image)) : undefined;
  const external = journal && { device: new PendingWrites(journal), deviceNumber: options.journalDeviceNumber };
  try {
    const outcome = await checkImage(device, mode, { openJournal: () => external, ...options });
    return { ...outcome, writes: device.writes + (journal?.writes ?? 0) };
  } finally {
    device.close();
    journal?.close();
  }
}

export function copyOf(image) {
  const copy = scratchFile("copy.img");
  // Unlike copyFileSync, cp keeps holes, but it takes longer to start.
  if (isLarge(image)) execFileSync("cp", [image, copy]);
  else copyFileSync(image, copy);
  if (existsSync(journalOf(image))) copyFileSync(journalOf(image), journalOf(copy));
  return copy;
}

export async function expectClean(image) {
  expectE2fsckFindsNothing(image);
  const { exitCode, names } = await check(image, "no", { optimizeExtents: false });
  expect({ exitCode, names }).toEqual({ exitCode: 0, names: [] });
}
