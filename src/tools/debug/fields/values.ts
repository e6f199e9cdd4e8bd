/** The values that fields take, from their spelling in a command. */
import { OperationalError } from "../../../device/device.js";
import { ENCODING_UTF8_12_1 } from "../../../format/superblock/superblock.js";
import { newUuid, UUID_SIZE } from "../../../util/uuid.js";
import { HASH_NAMES } from "../superblock-lines.js";
import { bytesOfText, quoted } from "../text.js";
import { parseNumber, parseUuid } from "../words.js";

/** As `parseNumber`, but exact up to 64 bits. */
export function parseWide(text: string, least: bigint, most: bigint): bigint {
  const match = /^([-+]?)(?:0([0-7]+)|(0x[\da-f]+|0|[1-9]\d*))$/i.exec(text);
  const value = match && BigInt(match.at(3) ?? `0o${match[2]}`) * (match[1] === "-" ? -1n : 1n);
  if (value !== null && value >= least && value <= most) return value;
  throw new OperationalError(`the value must be a whole number from ${least} to ${most}, not ${quoted(text)}`);
}

/** Padded with NULs to the size of its field. */
export function parseText(text: string, size: number): Uint8Array {
  const bytes = bytesOfText(text);
  if (bytes.length > size) throw new OperationalError(`the field holds ${size} bytes, not ${bytes.length}`);
  return Buffer.concat([bytes], size);
}

export function parseNewUuid(text: string): Uint8Array {
  if (/^(null|clear)$/i.test(text)) return new Uint8Array(UUID_SIZE);
  return /^(random|time)$/i.test(text) ? newUuid() : parseUuid(text);
}

export function parseHashVersion(text: string, most = 0xff): number {
  const named = [...HASH_NAMES].find(([, name]) => name === text.toLowerCase());
  const what = `a hash algorithm other than ${[...HASH_NAMES.values()].join(", ")}`;
  return named?.[0] ?? parseNumber(text.replace(/^HASHALG_/i, ""), what, 0, most);
}

export function parseEncoding(text: string): number {
  return /^utf8(-12\.1)?$/.test(text)
    ? ENCODING_UTF8_12_1
    : parseNumber(text, "an encoding other than utf8", 0, 0xffff);
}
