/** Does to a copy what Linux leaves until it unmounts. None of it may mend damage, which the check is to find. */
import { Check } from "../../check/check.js";
import { Context } from "../../check/context.js";
import { releaseOrphans } from "../../check/superblock/orphans.js";
import { eachDescriptorLooksSound, keepErrors } from "../../check/superblock/recovery.js";
import { type Device, readBytes } from "../../device/device.js";
import { Overlay, PAGE_SIZE } from "../../device/overlay.js";
import { Feature } from "../../format/superblock/features.js";
import { State, type Superblock, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import type { CheckRequest } from "../request.js";

const ORPHANS_LEFT =
  "The files that are deleted but still open could not all be accounted for, so they are listed too.";

/** Returns the superblock as it is afterwards. Nothing, with nothing changed, if they meet damage. */
async function freeOrphans(device: Device, before: Superblock, request: CheckRequest): Promise<Superblock | undefined> {
  const trial = new Overlay(device);
  const fs = new FileSystem(trial, before.copy(), { now: request.now });
  if (!eachDescriptorLooksSound(fs)) return undefined;
  // A repair would leave the list alone on a file system with known errors. Here Linux is still keeping it.
  fs.superblock.state = State.valid;
  const check = new Check({ ...request, readOnly: false }, () => undefined);
  await releaseOrphans(new Context(check, fs));
  const isFlushed = tolerantly(() => (fs.flushPrimary(), true));
  if (!isFlushed || fs.superblock.state !== State.valid) return undefined;
  if (fs.blockBitmap.hidesDamage || fs.inodeBitmap.hidesDamage) return undefined;
  for (const { first, count } of trial.writtenRuns())
    device.write(readBytes(trial, first * PAGE_SIZE, count * PAGE_SIZE), first * PAGE_SIZE);
  fs.superblock.state = before.state;
  return fs.superblock;
}

/** `latest` is the disk's own superblock, which Linux also writes past the journal. Returns what the user is to be told. */
export async function unmount(device: Device, latest: Superblock, request: CheckRequest): Promise<string[]> {
  const found = readSuperblock(device);
  if (!found || faultOf(found)) return [];
  if (!faultOf(latest)) keepErrors(latest, found);
  const hasOrphans = found.firstOrphan !== 0 || found.has(Feature.orphansPresent);
  const released = hasOrphans ? await freeOrphans(device, found, request) : found;
  const superblock = released ?? found;
  const { groups, geometry } = new FileSystem(device, superblock, { now: request.now });
  // Linux keeps the groups' counts current, but not these totals.
  superblock.freeInodes = groups.sum("freeInodes");
  superblock.setCount("freeBlocks", groups.sum("freeClusters") * geometry.blocksPerCluster);
  if (found.has(Feature.needsRecovery)) superblock.setTime("writeTime", request.now);
  superblock.setFeature(Feature.needsRecovery, false);
  superblock.updateChecksum();
  device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  return released ? [] : [ORPHANS_LEFT];
}
