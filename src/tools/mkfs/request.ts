/** Everything that can be asked of a new file system: the library's options, and those that only the command has. */
import { OperationalError } from "../../device/device.js";
import { isPowerOfTwo } from "../../util/bytes.js";
import { printable } from "../../util/printable.js";
import type { QuotaType } from "../../format/quota-file.js";
import { parseSize } from "../../util/size.js";
import type { MakeOptions } from "./options.js";
import type { Archive } from "./source/source-file.js";

export interface Request extends MakeOptions {
  /** The files of a `source` that is a tar file. */
  readonly archive?: Archive;
  readonly revision?: number;
  readonly descriptorSize?: number;
  readonly rootPermissions?: number;
  readonly copiesAttributes?: boolean;
  readonly errorBehaviour?: string;
  readonly lastMountPoint?: string;
  readonly wantsJournal?: boolean;
  /** In bytes. */
  readonly fastCommitSize?: number;
  /** A block number, or bytes with a suffix. */
  readonly journalLocation?: string;
  /** The path of an external journal. */
  readonly journalDevice?: string;
  readonly stride?: number;
  readonly stripeWidth?: number;
  /** What the file system must be able to grow to: blocks, or bytes with a suffix. */
  readonly resizeLimit?: string;
  readonly lazyInodeTables?: boolean;
  readonly lazyJournal?: boolean;
  readonly isPrezeroed?: boolean;
  readonly discard?: boolean;
  readonly backupSuperblocks?: number;
  readonly packedTables?: boolean;
  readonly isForTesting?: boolean;
  readonly protectionInterval?: number;
  readonly quotaTypes?: readonly QuotaType[];
  readonly encoding?: string;
  readonly strictEncoding?: boolean;
  readonly hashAlgorithm?: string;
  readonly mountOptions?: string;
  readonly periodicChecks?: boolean;
}

export function refuseRequest(message: string): never {
  throw new OperationalError(message);
}

export function requireWholeNumber(what: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  return refuseRequest(`${what} must be a whole number from ${least} to ${most}, not ${value}`);
}

export function powerOfTwo(what: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most && isPowerOfTwo(value)) return value;
  return refuseRequest(`${what} must be a power of two from ${least} to ${most}, not ${value}`);
}

export function oneOf<Value>(what: string, name: string, choices: Readonly<Record<string, Value>>): Value {
  if (Object.hasOwn(choices, name)) return choices[name];
  return refuseRequest(`${what} must be one of ${Object.keys(choices).join(", ")}, not '${printable(name)}'`);
}

/** In bytes. A number without a suffix counts in `unit`. As mke2fs does, it takes no fraction, blank or `MB`. */
export function requireSize(what: string, text: string, unit: number): number {
  const size = /[. ]|[kmgtp]i?b$/i.test(text) ? undefined : parseSize(text, unit);
  if (size !== undefined) return size;
  return refuseRequest(`${what} must be a whole number, perhaps with k, m, g or t after it, not '${printable(text)}'`);
}

/** Items apart by commas or spaces. */
export function splitList(text: string): string[] {
  return text.split(/[\s,]+/).filter(Boolean);
}

/** What `over` leaves undefined comes from `under`. */
export function overlay(under: Request, over: Request): Request {
  return { ...under, ...Object.fromEntries(Object.entries(over).filter(([, value]) => value !== undefined)) };
}
