/** Keeps a repair away from a file system that something else is using. */
import { basename } from "node:path";
import { OperationalError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import type { FileTarget } from "../job/job.js";
import { Stop } from "../policy/stop.js";
import { type DeviceUse, findDeviceUse } from "../system/device-use.js";
import { type Claimant, MountProtection } from "../system/mount-protection.js";
import { refuseWriteProtected } from "../system/write-protection.js";
import type { TargetCheck } from "./target-check.js";

const UNRELIABLE = "What this check finds may be changes in progress, and not damage.";

/** Returns how the target is in use, if the check may go on all the same. */
export async function admit(check: TargetCheck, target: FileTarget): Promise<DeviceUse | undefined> {
  const { writes, audience, plan } = check;
  if (writes) refuseWriteProtected(target.path);
  const use = findDeviceUse(target.path, target);
  if (!use) return undefined;
  const fact = `${target.path} ${use.description}`;
  if (writes && plan.writesEveryBlock) throw new OperationalError(`${fact}, so -cc may not write to it`);
  if (use.isReadOnlyRoot) return use;
  if (!writes) check.warn(`${fact}. ${UNRELIABLE}`);
  else if (!use.isMounted) throw new OperationalError(`${fact}, so it is left alone; -n would check it`);
  else if (!(await audience.confirm?.(`${fact}. Repairing it now can destroy it.\n  Go on all the same?`)))
    throw new OperationalError(`${fact}, so it is left alone; unmount it first, or check it with -n`);
  return use;
}

/** A look through the cache, which is much quicker to set up than one past it. */
function hasProtection(target: FileTarget): boolean {
  const device = FileDevice.open(target.path, { ...target, writable: false });
  try {
    return MountProtection.of(device) !== undefined;
  } finally {
    device.close();
  }
}

async function claimantFor({ plan: { signal, options }, warn }: TargetCheck, target: FileTarget): Promise<Claimant> {
  const wait = async (seconds: number): Promise<void> => {
    warn(`Waiting ${seconds} seconds to see that no other host is using it (multi-mount protection).`);
    const { setTimeout } = await import("node:timers/promises");
    await setTimeout(seconds * 1000, undefined, { signal }).catch(() => Promise.reject(new Stop("cancelled")));
  };
  const host = (await import("node:os")).hostname();
  return { host, deviceName: basename(target.path), now: options.now, wait };
}

/** Takes a file system that has multi-mount protection, for as long as the check lasts. */
export async function claimFromOtherHosts(check: TargetCheck, target: FileTarget): Promise<void> {
  const { writes, audience } = check;
  if (!hasProtection(target)) return;
  const protection = MountProtection.of(check.openDirect(target, writes));
  if (!protection) return;
  if (!writes) return protection.isFree ? undefined : check.warn(`Another host may be using it. ${UNRELIABLE}`);
  check.atEnd(() => protection.release());
  const claimant = await claimantFor(check, target);
  let rival = await protection.claim(claimant);
  const question = `${target.path} ${rival?.description}.\n  Are you sure that no check is running there?`;
  if (rival?.isAlive === false && (await audience.confirm?.(question))) rival = await protection.claim(claimant, true);
  if (!rival) return;
  const advice = rival.isAlive ? "" : "; if no check is running, run e2mend at a terminal to take it over";
  throw new OperationalError(`${target.path} ${rival.description}, so it is left alone${advice}`);
}
