/** Reads the header of a qcow2 file, and refuses what is unsafe, not built or beyond the limits. */
import { bufferOf, roundUp } from "../../util/bytes.js";
import * as qcow2 from "./format.js";
import { formatSize } from "../../util/size.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { CONVERT, MEND, Unsupported } from "../virtual/refusal.js";

/** The limits are QEMU's own. */
const MIN_CLUSTER_BITS = 9;
const MAX_CLUSTER_BITS = 21;
const MAX_REFCOUNT_ORDER = 6;
const MAX_TOP_TABLE_BYTES = 32 << 20;
const MAX_REFCOUNT_TABLE_BYTES = 8 << 20;
const MAX_BACKING_NAME_LENGTH = 1023;
const MAX_SNAPSHOTS = 65536;
const VERSION_2_REFCOUNT_ORDER = 4;
const READ_SIZE = 112;

export interface BackingName {
  /** Untrusted. */
  readonly name: Uint8Array;
  readonly format: string | undefined;
}

function refuseQcow2(fact: string, nextStep: string): never {
  throw new Unsupported(`it is a qcow2 virtual disk that ${fact}`, nextStep);
}

function checkQcow2Features({ encryption, incompatible, incompatibleHigh, compression }: qcow2.Qcow2Header): void {
  const { dirty, corrupt, dataFile, compressionType, subclusters } = qcow2.Incompatible;
  if (incompatible & corrupt) refuseQcow2("is marked as corrupt", MEND);
  if (encryption !== 0)
    refuseQcow2("is encrypted", "give qemu-nbd or qemu-img its key, and check the device or the raw copy");
  if (incompatible & dataFile) refuseQcow2("has an external data file", CONVERT);
  if (incompatible & subclusters) refuseQcow2("has the feature extended_l2, which is not supported", CONVERT);
  if (incompatibleHigh !== 0 || incompatible & ~(compressionType | dirty) || compression > qcow2.Compression.zstd)
    refuseQcow2("has an unknown feature", CONVERT);
  if ((compression !== qcow2.Compression.deflate) !== ((incompatible & compressionType) !== 0))
    throw damaged("its header is of two minds about compression");
}

export function checkFeaturesForWriting({ incompatible, autoclear, autoclearHigh }: qcow2.Qcow2Header): void {
  // Its refcounts may be too low. Reading needs none of them.
  if (incompatible & qcow2.Incompatible.dirty)
    refuseQcow2("is marked as dirty, so it is in use or was not closed", `stop its virtual machine, ${MEND}`);
  // A program that does not keep such a feature up to date would have to destroy it.
  if (autoclearHigh !== 0 || autoclear & ~qcow2.Autoclear.bitmaps) refuseQcow2("has an unknown feature", CONVERT);
  if (autoclear !== 0)
    refuseQcow2(
      "has dirty bitmaps, which a repair would spoil",
      "remove each with 'qemu-img bitmap --remove FILE NAME'",
    );
}

export function checkTopTable(offset: number, entries: number, clusterSize: number, host: HostFile): void {
  const length = entries * qcow2.ENTRY_SIZE;
  if (length > MAX_TOP_TABLE_BYTES)
    throw damaged(`an L1 table is over the limit of ${formatSize(MAX_TOP_TABLE_BYTES)}`);
  checkTable("an L1 table", offset, length, clusterSize, host);
}

export function checkTable(what: string, offset: number, length: number, clusterSize: number, host: HostFile): void {
  if (length === 0) return;
  if (offset === 0 || offset % clusterSize !== 0) throw damaged(`${what} does not start at a cluster`);
  host.expect(what, offset, length);
}

function checkQcow2Sizes(header: qcow2.Qcow2Header, host: HostFile): void {
  const { clusterBits, size, topEntries } = header;
  if (clusterBits < MIN_CLUSTER_BITS || clusterBits > MAX_CLUSTER_BITS)
    throw damaged("its cluster size is outside the limits of 512 bytes and 2 MiB");
  const clusterSize = 1 << clusterBits;
  const refcountBytes = header.refcountTableClusters * clusterSize;
  if (header.headerLength > clusterSize) throw damaged("its header is longer than a cluster");
  if (header.refcountOrder > MAX_REFCOUNT_ORDER) throw damaged("its refcounts are wider than the limit of 64 bits");
  if (header.snapshotCount > MAX_SNAPSHOTS) throw damaged(`it has more than the limit of ${MAX_SNAPSHOTS} snapshots`);
  if (refcountBytes === 0 || refcountBytes > MAX_REFCOUNT_TABLE_BYTES)
    throw damaged(`its refcount table is empty, or over the limit of ${formatSize(MAX_REFCOUNT_TABLE_BYTES)}`);
  checkTopTable(header.topOffset, topEntries, clusterSize, host);
  if (!Number.isSafeInteger(size)) throw damaged("its size is over the limit of 8 PiB");
  if (size > topEntries * (clusterSize / qcow2.ENTRY_SIZE) * clusterSize)
    throw damaged("its L1 table is too small for its size");
}

/** The fields that the file's version lacks get the values that they stand for. */
export function readQcow2Header(host: HostFile): qcow2.Qcow2Header {
  const header = new qcow2.Qcow2Header(host.bytesAt("its header", 0, READ_SIZE));
  if (header.version !== 2 && header.version !== 3) refuseQcow2(`has version ${header.version}, not 2 or 3`, CONVERT);
  if (header.version === 2) {
    header.bytes.fill(0, qcow2.VERSION_2_HEADER_SIZE);
    header.refcountOrder = VERSION_2_REFCOUNT_ORDER;
    header.headerLength = qcow2.VERSION_2_HEADER_SIZE;
  } else if (header.headerLength < qcow2.VERSION_3_HEADER_SIZE) throw damaged("its header is too short");
  else header.bytes.fill(0, header.headerLength);
  checkQcow2Features(header);
  checkQcow2Sizes(header, host);
  return header;
}

function backingFormatIn(extensions: Uint8Array): string | undefined {
  for (let at = 0; at + qcow2.EXTENSION_HEADER_SIZE <= extensions.length;) {
    const { type, length } = new qcow2.ExtensionHeader(extensions.subarray(at));
    at += qcow2.EXTENSION_HEADER_SIZE;
    if (type === qcow2.Extension.end) break;
    if (at + length > extensions.length) throw damaged("an extension of its header is too long");
    if (type === qcow2.Extension.backingFormat) return bufferOf(extensions).toString("latin1", at, at + length);
    at += roundUp(length, qcow2.EXTENSION_HEADER_SIZE);
  }
  return undefined;
}

export function backingNameOf(header: qcow2.Qcow2Header, host: HostFile): BackingName | undefined {
  const { backingNameOffset: offset, backingNameLength: length } = header;
  if (offset === 0 || length === 0) return undefined;
  if (length > MAX_BACKING_NAME_LENGTH || offset < header.headerLength || offset + length > 1 << header.clusterBits)
    throw damaged(`its backing file's name is out of place, or over the limit of ${MAX_BACKING_NAME_LENGTH} bytes`);
  const start = host.bytesAt("its header", 0, offset + length);
  return { name: start.subarray(offset), format: backingFormatIn(start.subarray(header.headerLength, offset)) };
}
