/** VHDX files whose log is open, laid out by [MS-VHDX]. */
import * as vhdx from "../../../src/volume/vhdx/format.js";

export const SECTOR = 4096;
export const GUID = Buffer.alloc(16, "G");

export const updateChecksum = (part) => part.writeUint32LE(vhdx.checksumOf(part), 4);

export function inHeaders(change) {
  return (bytes) => {
    for (const header of vhdx.HEADER_OFFSETS.map((offset) => bytes.subarray(offset, offset + vhdx.HEADER_SIZE))) {
      change(header);
      updateChecksum(header);
    }
  };
}

export const openLog = (bytes, guid = GUID) => inHeaders((header) => header.set(guid, 48))(bytes);
export const blockTableAt = (bytes) => Number(bytes.readBigUint64LE((192 << 10) + 32));

export function logIn(bytes) {
  const offset = Number(bytes.readBigUint64LE((64 << 10) + 72));
  return bytes.subarray(offset, offset + bytes.readUint32LE((64 << 10) + 68));
}

/** An update is an offset, and a sector or a number of zeros. */
export function logEntry({ sequence, tail, flushed, last = flushed, updates }) {
  const entry = Buffer.alloc(SECTOR * (1 + updates.filter(([, data]) => data.length).length));
  entry.write("loge");
  entry.writeUint32LE(entry.length, 8);
  entry.writeUint32LE(tail, 12);
  entry.writeUint32LE(sequence, 16);
  entry.writeUint32LE(updates.length, 24);
  entry.set(GUID, 32);
  entry.writeBigUint64LE(BigInt(flushed), 48);
  entry.writeBigUint64LE(BigInt(last), 56);
  let sector = entry;
  updates.forEach(([offset, data], index) => {
    const descriptor = entry.subarray(64 + 32 * index);
    descriptor.write(data.length ? "desc" : "zero");
    descriptor.writeBigUint64LE(BigInt(offset), 16);
    descriptor.writeUint32LE(sequence, 24);
    if (!data.length) return descriptor.writeBigUint64LE(BigInt(data), 8);
    data.copy(descriptor, 4, SECTOR - 4);
    data.copy(descriptor, 8, 0, 8);
    sector = sector.subarray(SECTOR);
    sector.write("data");
    data.copy(sector, 8, 8, SECTOR - 4);
    sector.writeUint32LE(sequence, SECTOR - 4);
  });
  updateChecksum(entry);
  return entry;
}

/** Puts entries in a row into the ring, and opens the log. */
export function writeLog(bytes, start, entries) {
  const log = logIn(bytes).fill(0);
  const row = Buffer.concat(entries.map(logEntry));
  row.copy(log, 0, row.copy(log, start));
  openLog(bytes);
}

/** Moves the block table, the metadata and the region tables into two entries. By default, the first wraps round. */
export function moveTablesToLog(bytes, tail = logIn(bytes).length - SECTOR) {
  const metadata = bytes.indexOf("metadata");
  const [table, ...others] = [blockTableAt(bytes), metadata, metadata + (64 << 10), ...vhdx.REGION_TABLE_OFFSETS].map(
    (offset) => [offset, Buffer.from(bytes.subarray(offset, offset + SECTOR))],
  );
  const both = { tail, flushed: bytes.length };
  writeLog(bytes, tail, [
    { ...both, sequence: 7, updates: [[table[0], Buffer.alloc(SECTOR, 7)], ...others] },
    { ...both, sequence: 8, updates: [[table[0], 2 * SECTOR], table] },
  ]);
  for (const [offset] of [table, ...others]) bytes.fill(0, offset, offset + SECTOR);
}
