/** Keeps a repair away from a file system that something else is using. */
import { hostname } from "node:os";
import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { OperationalError } from "../device/device.js";
import { Stop } from "../policy/stop.js";
import type { DeviceUse } from "../system/device-use.js";
import { type Claimant, MountProtection } from "../system/mount-protection.js";
import type { VolumeAddress } from "../volume/address.js";
import type { OpenResources } from "../volume/open-target.js";
import type { PlacedDevice } from "../volume/placed-device.js";
import { findVolumeUse } from "../volume/use.js";
import type { User } from "./observer.js";
import { accessOf, type CheckRequest } from "./request.js";

const UNRELIABLE = "What this check finds may be changes in progress, and not damage.";
const USE_LIVE = "For a true verdict on a mounted file system, use --live (live in the library).";

/** Returns how the target is in use, if the check may go on all the same. */
export async function checkNotInUse(
  place: VolumeAddress,
  request: CheckRequest,
  user: User,
  warn: (text: string) => void,
): Promise<DeviceUse | undefined> {
  const writes = accessOf(request) === "write";
  const use = findVolumeUse(place);
  if (!use) return undefined;
  const fact = `${place.path} ${use.description}`;
  if (request.saveCopy !== undefined && !use.isReadOnlyRoot && use.isChanging !== false)
    throw new OperationalError(`${fact}, so only --live can save a true copy of it`);
  if (writes && request.badBlocks?.source === "writeTest")
    throw new OperationalError(`${fact}, so -cc may not write to it`);
  if (use.isReadOnlyRoot) return use;
  if (!writes) warn(`${fact}. ${UNRELIABLE}${use.isMounted ? ` ${USE_LIVE}` : ""}`);
  else if (!use.isMounted) throw new OperationalError(`${fact}, so it is left alone; -n would check it`);
  else if (!(await user.confirm?.(`${fact}. Repairing it now can destroy it.\n  Go on all the same?`)))
    throw new OperationalError(`${fact}, so it is left alone; unmount it first, or check it with --live`);
  return use;
}

interface ClaimContext {
  readonly resources: OpenResources;
  readonly user: User;
  readonly signal: AbortSignal;
  readonly now: number;
}

function claimantFor(path: string, { resources, signal, now }: ClaimContext): Claimant {
  const wait = async (seconds: number): Promise<void> => {
    resources.warn(`Waiting ${seconds} seconds to see that no other host is using it (multi-mount protection).`);
    await setTimeout(seconds * 1000, undefined, { signal }).catch(() => Promise.reject(new Stop("cancelled")));
  };
  return { host: hostname(), deviceName: basename(path), now, wait };
}

/** Takes a file system that has multi-mount protection, for as long as the job lasts. */
export async function claimFromOtherHosts(file: PlacedDevice, context: ClaimContext): Promise<void> {
  const { resources, user } = context;
  const { openedBy: path = "" } = file;
  // A look through the cache is much quicker to set up than one past it.
  const direct = MountProtection.of(file) && file.pastCache();
  const protection = direct && MountProtection.of(resources.keep(direct));
  if (!protection) return;
  if (!file.isWritable)
    return protection.isFree ? undefined : resources.warn(`Another host may be using it. ${UNRELIABLE}`);
  resources.defer(() => protection.release());
  const claimant = claimantFor(path, context);
  let rival = await protection.claim(claimant);
  const question = `${path} ${rival?.description}.\n  Are you sure that no check is running there?`;
  if (rival?.isAlive === false && (await user.confirm?.(question))) rival = await protection.claim(claimant, true);
  if (!rival) return;
  const advice = rival.isAlive ? "" : "; if no check is running, run e2mend at a terminal to take it over";
  throw new OperationalError(`${path} ${rival.description}, so it is left alone${advice}`);
}
