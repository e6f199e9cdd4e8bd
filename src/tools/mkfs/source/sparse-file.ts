/** Finds the holes of a file without reading all of it, as Node cannot ask where they are. */
import { statfsSync } from "node:fs";
import { sameBytes } from "../../../util/bytes.js";
import { CHUNK_SIZE, type NewContents } from "../../../fs/write/new-contents.js";

/** ext4, XFS and tmpfs never report less space than a file's data takes. One that compresses may. */
const EXACT_HOSTS = [0xef53, 0x58465342, 0x01021994];
const WORTHWHILE_SIZE = 16 * CHUNK_SIZE;

/**
 * Reads from both ends towards the middle, until the data found accounts for all the `allocated` bytes.
 * Whatever is left must be holes.
 */
export function withKnownHoles(path: Buffer, contents: NewContents, allocated: number): NewContents {
  const { size } = contents;
  if (size < WORTHWHILE_SIZE || allocated > size / 2) return contents;
  const { type, bsize: unit } = statfsSync(path);
  if (!EXACT_HOSTS.includes(type) || CHUNK_SIZE % unit !== 0) return contents;
  const buffer = new Uint8Array(CHUNK_SIZE);
  const zeros = new Uint8Array(CHUNK_SIZE);
  const isZero = (bytes: Uint8Array): boolean => sameBytes(bytes, zeros.subarray(0, bytes.length));
  const withData = new Set<number>();
  const chunks = Math.ceil(size / CHUNK_SIZE);
  for (let step = 0, found = 0; step < chunks && found < allocated; step++) {
    const position = (step % 2 === 0 ? step / 2 : chunks - (step + 1) / 2) * CHUNK_SIZE;
    const chunk = buffer.subarray(0, size - position);
    contents.read(chunk, position);
    if (isZero(chunk)) continue;
    withData.add(position);
    for (let at = 0; at < chunk.length; at += unit) if (!isZero(chunk.subarray(at, at + unit))) found += unit;
  }
  return { size, read: contents.read.bind(contents), isHole: (position) => !withData.has(position) };
}
