/** A worn-out card takes writes and drops them, without an error. Only reading them back shows it. */
import { sameBytes } from "../util/bytes.js";
import type { Change } from "./change.js";
import { type Device, ReadError, readWithRetry, WriteError } from "./device.js";
import { asFileBacked } from "./file-backed.js";

/** A longer run is bulk data, of which the ends and the middle are read. */
const MAX_READ_WHOLE = 128 << 10;
const SAMPLE_SIZE = 4096;

type WrittenRun = Pick<Change, "position" | "after">;

function samplesOf({ position, after }: WrittenRun): WrittenRun[] {
  if (after.length <= MAX_READ_WHOLE) return [{ position, after }];
  const middle = Math.floor(after.length / 2 / SAMPLE_SIZE) * SAMPLE_SIZE;
  return [0, middle, after.length - SAMPLE_SIZE].map((start) => ({
    position: position + start,
    after: after.subarray(start, start + SAMPLE_SIZE),
  }));
}

function notKept(what: string, cause?: unknown): WriteError {
  return new WriteError(
    `the device did not keep what was written: ${what}. It is failing or has locked itself, so copy it to another disk, and repair the copy`,
    { cause },
  );
}

function verifySamples(device: Device, writes: readonly WrittenRun[]): void {
  const samples = writes.flatMap(samplesOf);
  const buffer = new Uint8Array(samples.reduce((most, { after }) => Math.max(most, after.length), 0));
  for (const { position, after } of samples) {
    const found = buffer.subarray(0, after.length);
    readWithRetry(device, found, position);
    if (!sameBytes(found, after)) throw notKept(`the ${after.length} bytes at ${position} read back differently`);
  }
}

/** Call it after a sync. It reads past the cache where the system allows. */
export function readBack(device: Device, writes: readonly WrittenRun[]): void {
  let direct;
  try {
    direct = asFileBacked(device)?.pastCache();
    verifySamples(direct ?? device, writes);
  } catch (error) {
    throw error instanceof ReadError ? notKept(error.message, error) : error;
  } finally {
    direct?.close();
  }
}
