import { getBuiltinModule } from "node:process";

export const UUID_SIZE = 16;
const VERSION_OFFSET = 6;
const VARIANT_OFFSET = 8;

/** A UUID of version 4. It is random, or else the same for the same `seed`. */
export function newUuid(seed?: Uint8Array): Uint8Array {
  // That module is slow to load, and few runs need it.
  const { createHash, randomBytes } = getBuiltinModule("node:crypto");
  const uuid = seed ? createHash("sha256").update(seed).digest().subarray(0, UUID_SIZE) : randomBytes(UUID_SIZE);
  uuid[VERSION_OFFSET] = (uuid[VERSION_OFFSET] & 0x0f) | 0x40;
  uuid[VARIANT_OFFSET] = (uuid[VARIANT_OFFSET] & 0x3f) | 0x80;
  return uuid;
}
