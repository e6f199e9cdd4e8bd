/** Where `log_filename` and `problem_log_filename` lead. */
import { dirname, isAbsolute, resolve } from "node:path";
import { OperationalError } from "../../device/device.js";
import { peek } from "../../device/peek.js";
import { orNothing } from "../../util/attempt.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { identify } from "../../volume/identify.js";
import { expandLogName } from "../../report/log-name.js";
import { isSameFile, statusOf } from "../../system/kernel-files.js";
import { withoutOptions } from "../../volume/address.js";
import { warn } from "../messages.js";
import { Output } from "../output.js";
import { HeldLog } from "./log-wait.js";
import type { ReportChoices } from "./report-choices.js";

export interface LogFile {
  readonly write: (text: string) => void;
  close(): Promise<void> | void;
}

export interface ReportFile extends LogFile {
  /** Whether all of it was written. */
  readonly isWhole: () => boolean;
  close(): void;
}

function holdsImage(path: string): boolean {
  return peek(path, (file) => readSuperblock(file) ?? identify(file)) !== undefined;
}

/** A slip in a log's name must not cost a disk or an image: `--junit *.img` takes the first image for the name. */
function refuseDevice(path: string, devices: readonly string[]): void {
  const status = statusOf(path);
  const isNamed = devices.some((device) => isSameFile(device, path) || isSameFile(withoutOptions(device), path));
  if (status?.isBlockDevice() || isNamed || (status?.isFile() && holdsImage(path)))
    throw new OperationalError(`a report or log cannot be written to ${path}, which holds a file system`);
}

/** Opens a file for a report, unless it is a block device or one of `devices`. Closing it warns of a failed write. */
export function createReportFile(path: string, devices: readonly string[]): ReportFile {
  refuseDevice(path, devices);
  const output = Output.create(path);
  const close = (): void => {
    output.close();
    if (output.failure !== undefined) warn(`${path} is incomplete: ${output.failure}`);
  };
  return { write: output.write, close, isWhole: () => output.failure === undefined };
}

function logPathFrom(template: string, { flags, now }: ReportChoices, device: string): string {
  const os = process.getBuiltinModule("node:os");
  // An initramfs may have no list of users.
  const user = orNothing(() => os.userInfo().username) ?? String(process.getuid?.() ?? "");
  const facts = { now, device: flags.N.at(-1) ?? device, host: os.hostname(), processId: process.pid };
  return expandLogName(template, { ...facts, user });
}

/** A log that cannot be written gets a warning, as it is no reason to leave a file system unchecked. */
export function openLog(template: string, choices: ReportChoices, device: string): LogFile | undefined {
  const { log_dir, log_dir_fallback, log_dir_wait } = choices.settings.options;
  const name = logPathFrom(template, choices, device);
  const folders = isAbsolute(name) ? [dirname(name)] : [log_dir ?? ".", log_dir_fallback ?? []].flat();
  const paths = folders.map((folder) => resolve(folder, name));
  const devices = [device, ...choices.flags.operands, ...choices.flags.j];
  for (const path of paths) refuseDevice(path, devices);
  const failures: string[] = [];
  for (const path of paths) {
    try {
      return createReportFile(path, devices);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      failures.push(error.message);
    }
  }
  if (log_dir_wait) return new HeldLog(paths, warn);
  warn(`${failures.join("; ")}; going on without this log`);
  return undefined;
}
