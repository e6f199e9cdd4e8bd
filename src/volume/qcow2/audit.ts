/**
 * Counts the uses of every cluster of a qcow2 file before anything is written. A refcount that is too low would have
 * a write land in a snapshot, a table or other data.
 */
import { unless } from "../../util/attempt.js";
import { roundUp, viewOf } from "../../util/bytes.js";
import * as qcow2 from "./format.js";
import { formatSize } from "../../util/size.js";
import { OperationalError } from "../../device/device.js";
import { damaged, HostFile } from "../virtual/host-file.js";
import { PatchedFile } from "../virtual/patched-file.js";
import { checkTable, checkTopTable } from "./header.js";
import { Refcounts } from "./refcounts.js";

/** 8 TiB of the usual clusters, and 256 MiB to count them. */
const MAX_CLUSTERS = 1 << 27;
/** A file is longer than its guest's data by its tables, and by what it has freed. */
const MAX_OVERHEAD = 1 << 30;
const MAX_COUNT = 0xffff;
const MAX_SNAPSHOT_TABLE_BYTES = 64 << 20;

class ClusterCensus {
  readonly uses: Uint16Array;
  /** The file must have at least this size. */
  end = 0;
  private readonly clusterSize: number;
  /** How many L1 tables lead to each L2 table. A cluster is counted once for each. */
  private readonly leaves = new Map<number, number>();

  constructor(
    private readonly host: HostFile,
    private readonly header: qcow2.Qcow2Header,
  ) {
    this.clusterSize = 1 << header.clusterBits;
    const clusters = Math.ceil(host.size / this.clusterSize);
    if (clusters > MAX_CLUSTERS)
      throw new OperationalError(`the virtual disk has more than the limit of ${MAX_CLUSTERS} clusters for a repair`);
    this.uses = new Uint16Array(clusters);
  }

  /** For what can have only one user. That also bounds the work by the size of the file. */
  countOwn(what: string, offset: number, length: number): void {
    checkTable(what, offset, length, this.clusterSize, this.host);
    this.reach(offset, length);
    if (this.count(offset, length, 1) > 1) throw damaged(`${what} overlaps another table`);
  }

  countTop(offset: number, entries: number): void {
    checkTopTable(offset, entries, this.clusterSize, this.host);
    this.countOwn("an L1 table", offset, entries * qcow2.ENTRY_SIZE);
    for (let index = 0; index < entries; index++) {
      const leaf = this.host.entryAt(offset + index * qcow2.ENTRY_SIZE, qcow2.ENTRY_SIZE, qcow2.offsetIn);
      if (leaf !== 0) this.leaves.set(leaf, (this.leaves.get(leaf) ?? 0) + 1);
    }
  }

  countSnapshots(): void {
    const { snapshotCount, snapshotsOffset } = this.header;
    let length = 0;
    for (let index = 0; index < snapshotCount; index++) {
      length = roundUp(length, qcow2.ENTRY_SIZE);
      const bytes = this.host.bytesAt("a snapshot", snapshotsOffset + length, qcow2.SNAPSHOT_HEADER_SIZE);
      const snapshot = new qcow2.SnapshotHeader(bytes);
      length += bytes.length + snapshot.extraLength + snapshot.idLength + snapshot.nameLength;
      if (length > MAX_SNAPSHOT_TABLE_BYTES)
        throw damaged(`its list of snapshots is over the limit of ${formatSize(MAX_SNAPSHOT_TABLE_BYTES)}`);
      this.countTop(snapshot.topOffset, snapshot.topEntries);
    }
    this.countOwn("its list of snapshots", snapshotsOffset, length);
  }

  countLeaves(): void {
    const { host, clusterSize } = this;
    const { clusterBits } = this.header;
    const bytes = new Uint8Array(clusterSize);
    const entries = viewOf(bytes);
    for (const [leaf, times] of this.leaves) {
      checkTable("an L2 table", leaf, clusterSize, clusterSize, host);
      this.reach(leaf, clusterSize);
      this.count(leaf, clusterSize, times);
      host.device.read(bytes, leaf);
      for (let at = 0; at < clusterSize; at += qcow2.ENTRY_SIZE) {
        const { kind, offset, length } = qcow2.clusterIn(entries, at, clusterBits);
        if (length === 0) continue;
        // The last sector of compressed data may be only partly there.
        if (kind !== "compressed") checkTable("some data", offset, length, clusterSize, host);
        else if (offset + length > this.uses.length * clusterSize) host.expect("some data", offset, length);
        this.reach(offset, kind === "compressed" ? Math.max(1, length - qcow2.COMPRESSED_SECTOR + 1) : length);
        this.count(offset, length, times);
      }
    }
  }

  private reach(offset: number, length: number): void {
    if (length > 0) this.end = Math.max(this.end, offset + length);
  }

  /** Returns the highest count in the stretch. */
  private count(offset: number, length: number, times: number): number {
    const { uses, clusterSize } = this;
    let highest = 0;
    for (
      let cluster = Math.floor(offset / clusterSize);
      length > 0 && cluster * clusterSize < offset + length;
      cluster++
    )
      highest = Math.max(highest, (uses[cluster] = Math.min(MAX_COUNT, uses[cluster] + times)));
    return highest;
  }
}

function takeCensus(host: HostFile, header: qcow2.Qcow2Header, refcounts: Refcounts): ClusterCensus {
  const census = new ClusterCensus(host, header);
  const clusterSize = 1 << header.clusterBits;
  census.uses[0] = 1;
  census.countOwn("its refcount table", header.refcountTableOffset, header.refcountTableClusters * clusterSize);
  for (const offset of refcounts.blocks) if (offset !== 0) census.countOwn("a refcount block", offset, clusterSize);
  census.countTop(header.topOffset, header.topEntries);
  census.countSnapshots();
  census.countLeaves();
  return census;
}

/** Throws unless every refcount is at least what it should be. One that is higher only wastes room. */
export function auditQcow2(host: HostFile, header: qcow2.Qcow2Header): Refcounts {
  const refcounts = new Refcounts(host, header);
  const census = takeCensus(host, header, refcounts);
  if (census.uses[0] > 1) throw damaged("some data overlaps its header");
  census.uses.forEach((uses, cluster) => {
    if (uses > 0 && refcounts.of(cluster) < uses) throw damaged(`the refcount of cluster ${cluster} is too low`);
  });
  return refcounts;
}

/**
 * The size that would hold all that the tables name, if the file is shorter. Nothing if they are damaged, or name a
 * place so far off that the file can never have reached it.
 */
export function sizeBeforeCut(host: HostFile, header: qcow2.Qcow2Header): number | undefined {
  const clusterSize = 1 << header.clusterBits;
  const longest = host.size + (header.snapshotCount + 1) * header.size + MAX_OVERHEAD;
  const padded = new HostFile(new PatchedFile(host.file, Math.min(longest, MAX_CLUSTERS * clusterSize)));
  const end = unless(OperationalError, () => takeCensus(padded, header, new Refcounts(padded, header)).end) ?? 0;
  return end > host.size ? roundUp(end, clusterSize) : undefined;
}
