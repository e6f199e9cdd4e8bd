/** Finds the entries of a VHDX log that are still to be replayed, by section 2.3 of [MS-VHDX]. */
import { roundUp, sameBytes } from "../../util/bytes.js";
import { damaged } from "../virtual/host-file.js";
import * as vhdx from "./format.js";

const { LOG_DESCRIPTOR_SIZE, LOG_ENTRY_HEADER_SIZE, LOG_SECTOR, LogData, Signature, startsWith } = vhdx;

/** A write to the file. Without `bytes`, it is of zeros. */
export interface LogUpdate {
  readonly offset: number;
  readonly length: number;
  readonly bytes?: Uint8Array;
}

export interface LogEntry {
  /** Where it starts in the log. */
  readonly start: number;
  readonly header: vhdx.LogEntryHeader;
}

/** The log is a ring. */
function bytesInRing(log: Uint8Array, start: number, length: number): Uint8Array {
  const wrapped = start + length - log.length;
  return wrapped > 0
    ? Buffer.concat([log.subarray(start), log.subarray(0, wrapped)])
    : log.subarray(start, start + length);
}

/** A data sector has the entry's number in place of its first and last bytes, which its descriptor keeps. */
function restored(sector: Uint8Array, descriptor: vhdx.LogDescriptor): Uint8Array | undefined {
  if (sector.length < LOG_SECTOR || !startsWith(sector, Signature.logData)) return undefined;
  const bytes = Buffer.from(sector);
  const sequence =
    (BigInt(bytes.readUint32LE(LogData.sequenceHigh)) << 32n) | BigInt(bytes.readUint32LE(LogData.sequenceLow));
  if (sequence !== descriptor.sequence) return undefined;
  bytes.set(descriptor.leadingBytes);
  bytes.set(descriptor.trailingBytes, LogData.sequenceLow);
  return bytes;
}

/** Nothing, unless all the parts of the entry belong together. */
export function updatesOf({ bytes, descriptorCount, sequence }: vhdx.LogEntryHeader): LogUpdate[] | undefined {
  const end = LOG_ENTRY_HEADER_SIZE + descriptorCount * LOG_DESCRIPTOR_SIZE;
  if (end > bytes.length) return undefined;
  const updates: LogUpdate[] = [];
  let nextData = roundUp(end, LOG_SECTOR);
  for (let at = LOG_ENTRY_HEADER_SIZE; at < end; at += LOG_DESCRIPTOR_SIZE) {
    const descriptor = new vhdx.LogDescriptor(bytes.subarray(at, at + LOG_DESCRIPTOR_SIZE));
    const { offset, zeroLength } = descriptor;
    if (descriptor.sequence !== sequence || offset % LOG_SECTOR !== 0) return undefined;
    if (startsWith(descriptor.bytes, Signature.zeroDescriptor) && zeroLength % LOG_SECTOR === 0) {
      updates.push({ offset, length: zeroLength });
      continue;
    }
    const data = restored(bytes.subarray(nextData, (nextData += LOG_SECTOR)), descriptor);
    if (!data || !startsWith(descriptor.bytes, Signature.dataDescriptor)) return undefined;
    updates.push({ offset, length: LOG_SECTOR, bytes: data });
  }
  return updates;
}

/** No entry reaches over the start of another, so each byte is summed only once. */
function validEntriesIn(log: Uint8Array, guid: Uint8Array): LogEntry[] {
  const starts: number[] = [];
  for (let start = 0; start < log.length; start += LOG_SECTOR) {
    const { bytes, logGuid } = new vhdx.LogEntryHeader(log.subarray(start));
    if (startsWith(bytes, Signature.logEntry) && sameBytes(logGuid, guid)) starts.push(start);
  }
  return starts.flatMap((start, index) => {
    const room = (starts.at(index + 1) ?? starts[0] + log.length) - start;
    const { length } = new vhdx.LogEntryHeader(log.subarray(start));
    if (length === 0 || length > room || length % LOG_SECTOR !== 0) return [];
    const header = new vhdx.LogEntryHeader(bytesInRing(log, start, length));
    return header.checksum === vhdx.checksumOf(header.bytes) && updatesOf(header) ? { start, header } : [];
  });
}

/** The newest run of entries that reaches back to where its last one says that it starts. Empty if no entry is valid. */
export function activeSequenceIn(log: Uint8Array, guid: Uint8Array): LogEntry[] {
  const entries = validEntriesIn(log, guid);
  const byEnd = new Map(entries.map((entry) => [(entry.start + entry.header.length) % log.length, entry]));
  const before = ({ start, header }: LogEntry): LogEntry | undefined =>
    byEnd.get(start)?.header.sequence === header.sequence - 1n ? byEnd.get(start) : undefined;
  const followed = new Set(entries.map(before));
  const heads = entries.filter((entry) => !followed.has(entry));
  for (const head of heads.sort((one, other) => Number(other.header.sequence - one.header.sequence))) {
    const run: LogEntry[] = [];
    for (let entry: LogEntry | undefined = head; entry; entry = before(entry)) {
      run.push(entry);
      if (entry.start === head.header.tail) return run.reverse();
    }
  }
  if (entries.length > 0) throw damaged("its log has entries, but no whole sequence of them");
  return [];
}
