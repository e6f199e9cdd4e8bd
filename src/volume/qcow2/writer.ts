/** Writes a new qcow2 file from front to back. It has the form that e2image writes: version 2, a cluster for a block. */
import { type Device, readIfPossible } from "../../device/device.js";
import { bufferOf, isZero, viewOf } from "../../util/bytes.js";
import { ENTRY_SIZE, pointTo, QCOW2_MAGIC, Qcow2Header, VERSION_2_HEADER_SIZE } from "./format.js";

const WRITTEN_VERSION = 2;
/** Version 2 has no other size of refcount. */
const REFCOUNT_SIZE = 2;
/** QEMU opens no file with a larger L1 table. */
const MAX_TOP_BYTES = 32 << 20;
const BUFFER_SIZE = 1 << 20;

function topEntriesFor(size: number, clusterSize: number): number {
  return Math.ceil(size / (clusterSize * (clusterSize / ENTRY_SIZE)));
}

/** Whether a file is laid out as we and e2image do it. QEMU puts its refcounts where we have the L1 table. */
export function isWrittenForm(file: Device): boolean {
  const bytes = readIfPossible(file, 0, VERSION_2_HEADER_SIZE);
  if (!bytes || bufferOf(bytes).toString("latin1", 0, QCOW2_MAGIC.length) !== QCOW2_MAGIC) return false;
  const { version, topOffset, clusterBits } = new Qcow2Header(bytes);
  return version === WRITTEN_VERSION && topOffset === 2 ** clusterBits;
}

export class Qcow2Writer {
  readonly clusterSize: number;
  private readonly top: Uint8Array;
  private readonly table: Uint8Array;
  /** Which L2 table is being filled. */
  private tableIndex = -1;
  private readonly buffer = new Uint8Array(BUFFER_SIZE);
  private buffered = 0;
  /** Where the next cluster goes. */
  private end: number;

  /** `size` is that of the disk. Only a very large one gets clusters of more than a block. */
  constructor(
    private readonly file: Pick<Device, "write">,
    private readonly size: number,
    blockSize: number,
  ) {
    let clusterSize = blockSize;
    while (topEntriesFor(size, clusterSize) * ENTRY_SIZE > MAX_TOP_BYTES) clusterSize *= 2;
    this.clusterSize = clusterSize;
    this.top = new Uint8Array(this.clustersFor(topEntriesFor(size, clusterSize) * ENTRY_SIZE) * clusterSize);
    this.table = new Uint8Array(clusterSize);
    this.end = clusterSize + this.top.length;
  }

  /** Takes whole clusters, in rising order. Those that are all zeros are left out. */
  add(bytes: Uint8Array, position: number): void {
    const { clusterSize } = this;
    const perTable = clusterSize / ENTRY_SIZE;
    for (let at = 0; at < bytes.length; at += clusterSize) {
      if (isZero(bytes, at, at + clusterSize)) continue;
      const cluster = (position + at) / clusterSize;
      this.turnToTable(Math.floor(cluster / perTable));
      const offset = this.append(bytes.subarray(at, at + clusterSize));
      pointTo(viewOf(this.table), (cluster % perTable) * ENTRY_SIZE, offset);
    }
  }

  finish(): void {
    const { clusterSize, size } = this;
    this.turnToTable(-1);
    const header = new Qcow2Header(new Uint8Array(clusterSize));
    header.bytes.set(Buffer.from(QCOW2_MAGIC, "latin1"));
    header.version = WRITTEN_VERSION;
    header.clusterBits = Math.log2(clusterSize);
    header.size = size;
    header.topEntries = topEntriesFor(size, clusterSize);
    header.topOffset = clusterSize;
    this.appendRefcounts(header);
    this.file.write(this.top, clusterSize);
    this.file.write(header.bytes, 0);
  }

  /** Every cluster of the file is used once, those of the refcounts too. */
  private appendRefcounts(header: Qcow2Header): void {
    const { clusterSize } = this;
    const perBlock = clusterSize / REFCOUNT_SIZE;
    const totalWith = (blocks: number): number =>
      this.end / clusterSize + blocks + this.clustersFor(blocks * ENTRY_SIZE);
    let blocks = 1;
    while (blocks * perBlock < totalWith(blocks)) blocks++;
    const total = totalWith(blocks);
    const table = new Uint8Array(this.clustersFor(blocks * ENTRY_SIZE) * clusterSize);
    for (let index = 0; index < blocks; index++) {
      const counts = new Uint8Array(clusterSize);
      const view = viewOf(counts);
      for (let slot = 0; slot < Math.min(perBlock, total - index * perBlock); slot++)
        view.setUint16(slot * REFCOUNT_SIZE, 1);
      viewOf(table).setBigUint64(index * ENTRY_SIZE, BigInt(this.append(counts)));
    }
    this.flush();
    this.file.write(table, this.end);
    header.refcountTableOffset = this.end;
    header.refcountTableClusters = table.length / clusterSize;
  }

  private turnToTable(index: number): void {
    if (index === this.tableIndex) return;
    if (this.tableIndex >= 0) pointTo(viewOf(this.top), this.tableIndex * ENTRY_SIZE, this.append(this.table));
    this.table.fill(0);
    this.tableIndex = index;
  }

  /** Returns its place in the file. */
  private append(cluster: Uint8Array): number {
    if (this.buffered === BUFFER_SIZE) this.flush();
    this.buffer.set(cluster, this.buffered);
    this.buffered += cluster.length;
    this.end += cluster.length;
    return this.end - cluster.length;
  }

  private flush(): void {
    this.file.write(this.buffer.subarray(0, this.buffered), this.end - this.buffered);
    this.buffered = 0;
  }

  private clustersFor(bytes: number): number {
    return Math.ceil(bytes / this.clusterSize);
  }
}
