/** What takes an ioctl or a system call that Node lacks, done through the programs of util-linux. */
import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { OperationalError } from "../device/device.js";
import { printable } from "../util/printable.js";
import { pathOfProgram } from "./kernel-files.js";

async function runUtility(name: string, words: readonly string[]): Promise<void> {
  try {
    await promisify(execFile)(pathOfProgram(name), words);
  } catch (error) {
    const { code, stderr } = error as { code?: unknown; stderr?: string };
    const complaint = printable(
      stderr?.split("\n").findLast((line) => line.startsWith(`${name}:`)) || `${name} failed`,
    );
    throw new OperationalError(code === "ENOENT" ? `${name}, from util-linux, is not installed` : complaint, {
      cause: error,
    });
  }
}

export function flushBuffers(device: string): Promise<void> {
  return runUtility("blockdev", ["--flushbufs", resolve(device)]);
}

/** Frees a stretch of a file or block device so that it reads as zeros, or fails. */
export function punchHole(path: string, offset: number, length: number): Promise<void> {
  return runUtility("fallocate", ["--punch-hole", `--offset=${offset}`, `--length=${length}`, "--", path]);
}

/** What the stretch reads as afterwards is up to the device. Forced, as the caller holds the device. */
export function discardSectors(device: string, offset: number, length: number): Promise<void> {
  return runUtility("blkdiscard", ["--force", `--offset=${offset}`, `--length=${length}`, "--", device]);
}
