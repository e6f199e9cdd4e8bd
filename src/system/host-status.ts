/** The owner and mode that a file of this machine should have in an image, where Node's own `stat` does not tell. */
import { spawnSync } from "node:child_process";
import { env } from "node:process";
import { OperationalError } from "../device/device.js";
import type { DeviceNumber } from "../format/inode/device-number.js";
import { Mode } from "../format/inode/inode-flags.js";
import { IS_WINDOWS } from "../util/host-commands.js";
import { printable } from "../util/printable.js";

export interface FakedStatus {
  /** With the type. */
  readonly mode: number;
  readonly user: number;
  readonly group: number;
  readonly device: DeviceNumber;
}

const OWNER_WRITES = 0o200;

/** Windows has only a read-only mark. Node then lets everybody write a file, and nobody enter a folder. */
export function portableMode(mode: number): number {
  if (!IS_WINDOWS) return mode;
  const type = mode & Mode.typeMask;
  if (type === Mode.directory) return type | 0o755;
  return type | (type === Mode.symlink ? 0o777 : 0o444 | (mode & OWNER_WRITES));
}

/**
 * By `DEVICE:INODE`. Nothing, unless a program fakes root's rights by standing in for the C library, as fakeroot and
 * Yocto's pseudo do. Node asks the kernel itself and sees none of that, so `stat` is asked instead.
 */
export function readFakedStatus(folder: string): ReadonlyMap<string, FakedStatus> | undefined {
  const faker = /lib(fakeroot|pseudo)/.exec(`${env.LD_PRELOAD} ${env.DYLD_INSERT_LIBRARIES}`)?.[1];
  if (faker === undefined) return undefined;
  const words = [".", "-exec", "stat", "-c", "%d:%i %f %u %g %t %T", "{}", "+"];
  const { error, status, stdout, stderr } = spawnSync("find", words, { cwd: folder, maxBuffer: Infinity });
  if (status !== 0)
    throw new OperationalError(
      `under ${faker}, only find and stat can tell the owners, and they have failed (${printable(error?.message ?? stderr.toString().split("\n")[0])}); give -d a tar file that was made under ${faker}`,
    );
  const lines = stdout.toString().trimEnd().split("\n");
  return new Map(
    lines.map((line) => {
      const [key, mode, user, group, major, minor] = line.split(" ");
      const device = { major: parseInt(major, 16), minor: parseInt(minor, 16) };
      return [key, { mode: parseInt(mode, 16), user: Number(user), group: Number(group), device }];
    }),
  );
}
