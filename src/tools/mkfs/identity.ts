/** The UUIDs and names of a new file system. */
import { randomBytes, randomUUID } from "node:crypto";
import { printable } from "../../util/printable.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { newUuid } from "../../util/uuid.js";
import { refuseRequest, type Request } from "./request.js";

/** A time-based UUID counts tenths of microseconds from 1582. */
const SECONDS_BEFORE_1970 = 12_219_292_800n;

function timeBasedUuid(now: number): Buffer {
  const uuid = randomBytes(16);
  const ticks = (BigInt(now) + SECONDS_BEFORE_1970) * 10_000_000n;
  uuid.writeUInt32BE(Number(ticks & 0xffffffffn), 0);
  uuid.writeUInt16BE(Number((ticks >> 32n) & 0xffffn), 4);
  uuid.writeUInt16BE(Number((ticks >> 48n) & 0xfffn) | 0x1000, 6);
  uuid[8] = (uuid[8] & 0x3f) | 0x80;
  uuid[10] |= 1;
  return uuid;
}

function uuidFrom(what: string, text = "random", now: number): Uint8Array {
  if (text === "clear" || text === "null") return new Uint8Array(16);
  if (text === "time") return timeBasedUuid(now);
  const written = text === "random" ? randomUUID() : text;
  if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(written))
    refuseRequest(`${what} must be 32 hexadecimal digits in groups of 8-4-4-4-12, not '${printable(text)}'`);
  return Buffer.from(written.replaceAll("-", ""), "hex");
}

export function setIdentity(superblock: Superblock, request: Request, now: number, warnings: string[]): void {
  superblock.uuid.set(uuidFrom("the UUID", request.uuid, now));
  // With a fixed time, choosing the UUID is enough to fix every byte.
  const followsUuid = request.time !== undefined && request.hashSeed === undefined;
  const hashSeed = followsUuid ? newUuid(superblock.uuid) : uuidFrom("the hash seed", request.hashSeed, now);
  superblock.span("hashSeed").set(hashSeed);
  for (const [field, what] of [
    ["label", "label"],
    ["lastMountPoint", "mount point"],
  ] as const) {
    const text = request[field] ?? "";
    const { read } = new TextEncoder().encodeInto(text, superblock.span(field));
    if (read < text.length) warnings.push(`the ${what} is too long, and is cut to '${printable(text.slice(0, read))}'`);
  }
}
