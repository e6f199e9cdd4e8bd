/** The refcounts of a qcow2 file. Changes go to copies in new clusters, so that the old ones hold until the header moves. */
import { viewOf } from "../../util/bytes.js";
import { invariant } from "../../util/invariant.js";
import { addToRefcount, ENTRY_SIZE, type Qcow2Header, readRefcount } from "./format.js";
import { WriteError } from "../../device/device.js";
import type { HostFile } from "../virtual/host-file.js";

const MAX_TABLE_BYTES = 8 << 20;

export class Refcounts {
  /** Where each block of refcounts lies, or 0. */
  readonly blocks: number[] = [];
  private readonly clusterSize: number;
  private readonly order: number;
  private readonly perBlock: number;
  private readonly changed = new Map<number, DataView>();
  /** Clusters that the header on the disk still leads to, so that they are not free yet. */
  private readonly released = new Set<number>();
  /** The search for free clusters has come this far. Those that were freed behind it are `spare`, in order. */
  private cursor = 0;
  private spare: number[] = [];

  constructor(
    private readonly host: HostFile,
    private readonly header: Qcow2Header,
  ) {
    this.clusterSize = 1 << header.clusterBits;
    this.order = header.refcountOrder;
    this.perBlock = (this.clusterSize * 8) >>> this.order;
    const length = header.refcountTableClusters * this.clusterSize;
    const table = viewOf(host.bytesAt("its refcount table", header.refcountTableOffset, length));
    for (let at = 0; at < length; at += ENTRY_SIZE) this.blocks.push(Number(table.getBigUint64(at)));
  }

  get changedBytes(): number {
    return this.changed.size * this.clusterSize;
  }

  of(cluster: number): number {
    const { order } = this;
    const number = Math.floor(cluster / this.perBlock);
    const index = cluster % this.perBlock;
    const changed = this.changed.get(number);
    const offset = this.blocks.at(number);
    if (changed) return readRefcount(changed, index, order);
    if (!offset) return 0;
    const perEntry = (8 * ENTRY_SIZE) >>> order;
    return this.host.entryAt(offset + Math.floor(index / perEntry) * ENTRY_SIZE, ENTRY_SIZE, (entries, at) =>
      readRefcount(entries, ((at * 8) >>> order) + (index % perEntry), order),
    );
  }

  /** Returns where in the file it is. */
  allocate(length: number): number {
    const count = Math.ceil(length / this.clusterSize);
    const first = this.takeSpare(count) ?? this.findFree(count);
    for (let cluster = first; cluster < first + count; cluster++) this.add(cluster, 1);
    this.host.growTo((first + count) * this.clusterSize);
    return first * this.clusterSize;
  }

  /** Drops one use of each cluster that a stretch of the file touches. */
  release(offset: number, length: number): void {
    if (length === 0) return;
    for (let cluster = Math.floor(offset / this.clusterSize); cluster * this.clusterSize < offset + length; cluster++) {
      this.add(cluster, -1);
      if (this.of(cluster) === 0) this.released.add(cluster);
    }
  }

  /** Writes the changed blocks and a new table, and points the header in memory to that. */
  store(): void {
    const { header, host, clusterSize } = this;
    const places = this.placeAll();
    const table = new DataView(new ArrayBuffer(header.refcountTableClusters * clusterSize));
    for (const [number, block] of this.changed) {
      while (this.blocks.length <= number) this.blocks.push(0);
      this.blocks[number] = places.get(number) ?? 0;
      host.device.write(new Uint8Array(block.buffer), this.blocks[number]);
    }
    this.blocks.forEach((offset, number) => table.setBigUint64(number * ENTRY_SIZE, BigInt(offset)));
    host.device.write(new Uint8Array(table.buffer), header.refcountTableOffset);
    this.changed.clear();
  }

  /** Call it once the new header is durable. */
  settle(): void {
    this.spare = [...this.spare, ...this.released].filter((cluster) => cluster < this.cursor).sort((a, b) => a - b);
    this.released.clear();
  }

  /** Giving a block or the table a place changes refcounts too, and perhaps those of yet another block. */
  private placeAll(): Map<number, number> {
    const { header, clusterSize } = this;
    const places = new Map<number, number>();
    const neededClusters = (): number =>
      Math.ceil(([...this.changed.keys()].reduce((a, b) => Math.max(a, b), 0) + 1) / (clusterSize / ENTRY_SIZE));
    do {
      this.release(header.refcountTableOffset, header.refcountTableClusters * clusterSize);
      header.refcountTableClusters = Math.max(header.refcountTableClusters, neededClusters());
      if (header.refcountTableClusters * clusterSize > MAX_TABLE_BYTES)
        throw new WriteError("the virtual disk has grown as large as its refcount table allows");
      header.refcountTableOffset = this.allocate(header.refcountTableClusters * clusterSize);
      for (const number of this.changed.keys()) {
        if (places.has(number)) continue;
        if (this.blocks.at(number)) this.release(this.blocks[number], clusterSize);
        places.set(number, this.allocate(clusterSize));
      }
    } while (neededClusters() > header.refcountTableClusters);
    return places;
  }

  private takeSpare(count: number): number | undefined {
    const index = this.spare.findIndex((cluster, at) => this.spare.at(at + count - 1) === cluster + count - 1);
    return index < 0 ? undefined : this.spare.splice(index, count)[0];
  }

  private findFree(count: number): number {
    for (let run = 0; run < count; this.cursor++)
      run = this.of(this.cursor) === 0 && !this.released.has(this.cursor) ? run + 1 : 0;
    return this.cursor - count;
  }

  private add(cluster: number, step: 1 | -1): void {
    invariant((this.of(cluster) === 0) === (step === 1), "only a free cluster is taken, and only a used one released");
    const number = Math.floor(cluster / this.perBlock);
    let block = this.changed.get(number);
    if (!block) {
      const bytes = new Uint8Array(this.clusterSize);
      if (this.blocks.at(number)) this.host.device.read(bytes, this.blocks[number]);
      this.changed.set(number, (block = viewOf(bytes)));
    }
    addToRefcount(block, cluster % this.perBlock, this.order, step);
  }
}
