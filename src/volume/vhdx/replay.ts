/** Applies the log of a VHDX file in memory. The file stays as it is. */
import { RangeList } from "../../device/range-list.js";
import { isZero } from "../../util/bytes.js";
import { formatSize } from "../../util/size.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { PatchedFile } from "../virtual/patched-file.js";
import * as vhdx from "./format.js";
import { activeSequenceIn, type LogUpdate, updatesOf } from "./log.js";

const { ALIGNMENT, MAX_FILE_SIZE } = vhdx;
/** Hyper-V and QEMU make logs of 1 MiB. */
const MAX_LOG_BYTES = 64 << 20;
const MAX_UPDATES = 16384;

/** `empty` is a log that the header names, but that has no valid entry: the writer stopped between the two. */
export type LogState =
  | { readonly kind: "closed" | "empty" }
  | {
      readonly kind: "applied";
      /** The file once had at least this size. */
      readonly flushedSize: number;
      /** Its later entries lie before its first in the ring. */
      readonly wraps: boolean;
    };

function readVhdxLog(host: HostFile, { logOffset, logLength }: vhdx.VhdxHeader): Uint8Array {
  if (logOffset === 0 || logOffset % ALIGNMENT !== 0 || logLength % ALIGNMENT !== 0)
    throw damaged("its log is out of place");
  if (logLength > MAX_LOG_BYTES) throw damaged(`its log is over the limit of ${formatSize(MAX_LOG_BYTES)}`);
  return host.bytesAt("its log", logOffset, logLength);
}

function patched({ file }: HostFile, size: number, updates: readonly LogUpdate[]): PatchedFile {
  const patches = new Map<number, Uint8Array>();
  for (const { offset, length, bytes } of updates) {
    if (bytes) patches.set(offset, bytes);
    else for (const start of patches.keys()) if (start >= offset && start < offset + length) patches.delete(start);
  }
  return new PatchedFile(file, size, new RangeList(updates.filter(({ bytes }) => !bytes)), patches);
}

export function replayVhdxLog(host: HostFile, header: vhdx.VhdxHeader): LogState {
  const guid = header.bytes.subarray(vhdx.HeaderGuid.log, vhdx.HeaderGuid.log + vhdx.GUID_SIZE);
  if (isZero(guid)) return { kind: "closed" };
  const sequence = activeSequenceIn(readVhdxLog(host, header), guid);
  const entries = sequence.map((entry) => entry.header);
  const head = entries.at(-1);
  if (!head) return { kind: "empty" };
  if (entries.reduce((sum, { descriptorCount }) => sum + descriptorCount, 0) > MAX_UPDATES)
    throw damaged(`its log has more than the limit of ${MAX_UPDATES} updates`);
  const updates = entries.flatMap((entry) => updatesOf(entry) ?? []);
  if (updates.some(({ offset }) => offset < vhdx.REGION_TABLE_OFFSETS[0]))
    throw damaged("its log would overwrite its headers");
  const { flushedSize, lastSize } = head;
  const size = updates.reduce(
    (most, { offset, length }) => Math.max(most, offset + length),
    Math.max(host.size, lastSize),
  );
  if (Math.max(size, flushedSize) > MAX_FILE_SIZE)
    throw damaged("its log makes the file longer than the limit of 128 TiB");
  // What has been cut off a file must not pass for the zeros with which a replay lengthens it.
  host.showAs(patched(host, host.size < flushedSize ? host.size : size, updates));
  return { kind: "applied", flushedSize, wraps: sequence.some(({ start }) => start < head.tail) };
}
