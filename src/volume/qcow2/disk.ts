/**
 * A qcow2 virtual disk. Data that nothing else uses is overwritten in place. No table ever is: a commit writes new ones
 * to free clusters, and then moves the header's pointers in one sector. So a crash leaves not even a leak.
 */
import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { getBuiltinModule } from "node:process";
import { orNothing } from "../../util/attempt.js";
import { isZero, sameBytes, viewOf } from "../../util/bytes.js";
import { invariant } from "../../util/invariant.js";
import * as qcow2 from "./format.js";
import { OperationalError, readBytes } from "../../device/device.js";
import { changedBehindOurBack, damaged, type HostFile } from "../virtual/host-file.js";
import { auditQcow2, sizeBeforeCut } from "./audit.js";
import { backingNameOf, checkFeaturesForWriting, readQcow2Header } from "./header.js";
import type { Refcounts } from "./refcounts.js";
import type { ContainerContext, Unpack } from "../virtual/container.js";
import { cutShort } from "../virtual/refusal.js";
import type { MissingDataSearch } from "../virtual/missing-data.js";
import { UnpackedCache } from "../virtual/unpacked-cache.js";
import { VirtualDisk } from "../virtual/virtual-disk.js";

const { ENTRY_SIZE, TABLE_POINTERS } = qcow2;
const ABSENT: qcow2.Cluster = { kind: "absent", offset: 0, length: 0 };
const DIRTY =
  "The qcow2 virtual disk is marked as dirty: it is in use or was not closed, so its last writes may be missing.";
/** Changed tables are committed early once they take this much memory. */
const MAX_CHANGED_BYTES = 16 << 20;

const inflate: Unpack = (packed, size) =>
  getBuiltinModule("node:zlib").inflateRawSync(packed, { maxOutputLength: size, chunkSize: size + 1 });

export class Qcow2Disk extends VirtualDisk {
  override readonly needsZstd: boolean;
  private readonly unpackZstd: Unpack | undefined;
  private readonly header: qcow2.Qcow2Header;
  private readonly perLeaf: number;
  /** Copies of the L2 tables that have changed since the last commit, by their index in the L1. */
  private readonly changedLeaves = new Map<number, DataView>();
  private readonly unpacked = new UnpackedCache();
  private audited: Refcounts | undefined;

  constructor(host: HostFile, surroundings: ContainerContext) {
    const header = readQcow2Header(host);
    super(host, header.size, 1 << header.clusterBits);
    this.header = header;
    this.perLeaf = this.unitSize / ENTRY_SIZE;
    this.needsZstd = header.compression === qcow2.Compression.zstd;
    this.unpackZstd = surroundings.unpackZstd;
    const backingName = backingNameOf(header, host);
    this.backing = backingName && surroundings.openNamed({ role: "backing file", ...backingName });
    if (header.incompatible & qcow2.Incompatible.dirty) this.warn(DIRTY);
  }

  findMissing(survey: MissingDataSearch): void {
    const { host, header, unitSize, perLeaf } = this;
    const leafSpan = perLeaf * unitSize;
    const visitCluster = (entries: DataView, at: number, offset: number): void => {
      const cluster = this.decode(entries, at);
      if (cluster.kind === "absent") survey.absent(offset, unitSize);
      else if (cluster.kind === "plain") survey.stored(offset, unitSize, cluster.offset);
      else if (cluster.kind === "compressed" && cluster.offset + cluster.length > host.size && !this.canUnpack(cluster))
        survey.lost(offset, unitSize);
    };
    const top = { position: header.topOffset, count: header.topEntries, entrySize: ENTRY_SIZE, unitSize: leafSpan };
    survey.walk(top, 0, (entries, at, offset) => {
      const position = qcow2.offsetIn(entries, at);
      if (position === 0) survey.absent(offset, leafSpan);
      else survey.walk({ position, count: perLeaf, entrySize: ENTRY_SIZE, unitSize }, offset, visitCluster);
    });
  }

  protected placeOf(unit: number): number | undefined {
    const { kind, offset } = this.clusterOf(unit);
    return kind === "plain" ? this.aligned("some data", offset) : undefined;
  }

  protected override readElsewhere(target: Uint8Array, position: number): void {
    const cluster = this.clusterOf(Math.floor(position / this.unitSize));
    const start = position % this.unitSize;
    if (cluster.kind === "compressed") return target.set(this.unpack(cluster).subarray(start, start + target.length));
    if (cluster.kind === "absent") return super.readElsewhere(target, position);
    target.fill(0);
  }

  protected override spansElsewhere(position: number, length: number): FileSpan[] {
    const cluster = this.clusterOf(Math.floor(position / this.unitSize));
    if (cluster.kind === "compressed") return fileSpansOf(this.host.file, cluster.offset, cluster.length);
    return cluster.kind === "absent" ? super.spansElsewhere(position, length) : [];
  }

  protected writeInUnit(source: Uint8Array, position: number): void {
    const { unitSize, refcounts } = this;
    const unit = Math.floor(position / unitSize);
    const start = position % unitSize;
    const old = this.clusterOf(unit);
    if (old.kind === "plain" && old.isOwn && refcounts.of(old.offset / unitSize) === 1)
      return this.host.device.write(source, old.offset + start);
    const bytes = new Uint8Array(unitSize);
    const inDisk = bytes.subarray(0, this.size - (position - start));
    if (source.length < inDisk.length || isZero(source)) {
      this.read(inDisk, position - start);
      if (sameBytes(bytes.subarray(start, start + source.length), source)) return;
    }
    bytes.set(source, start);
    const offset = refcounts.allocate(unitSize);
    this.host.device.write(bytes, offset);
    qcow2.pointTo(this.leafToChange(Math.floor(unit / this.perLeaf)), (unit % this.perLeaf) * ENTRY_SIZE, offset);
    refcounts.release(old.offset, old.length);
    if (this.changedLeaves.size * unitSize + refcounts.changedBytes > MAX_CHANGED_BYTES) this.commit();
  }

  protected commit(): void {
    const { host, header, refcounts } = this;
    if (this.changedLeaves.size === 0) return host.device.sync();
    const pointers = header.bytes.subarray(TABLE_POINTERS.start, TABLE_POINTERS.end);
    if (!sameBytes(readQcow2Header(host).bytes, header.bytes)) throw changedBehindOurBack();
    this.storeMap();
    refcounts.store();
    host.device.sync();
    host.device.write(pointers, TABLE_POINTERS.start);
    host.device.sync();
    refcounts.settle();
    host.forgetTables();
    this.changedLeaves.clear();
  }

  protected audit(): void {
    const { host, header } = this;
    try {
      checkFeaturesForWriting(header);
      this.audited = auditQcow2(host, header);
    } catch (error) {
      // Nothing else can be mended while a part of the file is missing.
      const size = error instanceof OperationalError ? sizeBeforeCut(host, header) : undefined;
      throw size === undefined
        ? error
        : cutShort("qcow2", size, "Then have 'qemu-img check -r all FILE' repair the container");
    }
  }

  private get refcounts(): Refcounts {
    invariant(this.audited !== undefined, "a virtual disk is audited before it is written");
    return this.audited;
  }

  /** Writes the changed L2 tables and a new L1, and points the header in memory to that. */
  private storeMap(): void {
    const { host, header, refcounts, unitSize } = this;
    const top = readBytes(host.device, header.topOffset, header.topEntries * ENTRY_SIZE);
    for (const [index, leaf] of this.changedLeaves) {
      const old = qcow2.offsetIn(viewOf(top), index * ENTRY_SIZE);
      const offset = refcounts.allocate(unitSize);
      if (old !== 0) refcounts.release(old, unitSize);
      host.device.write(new Uint8Array(leaf.buffer), offset);
      qcow2.pointTo(viewOf(top), index * ENTRY_SIZE, offset);
    }
    refcounts.release(header.topOffset, top.length);
    header.topOffset = refcounts.allocate(top.length);
    host.device.write(top, header.topOffset);
  }

  private aligned(what: string, offset: number): number {
    if (offset % this.unitSize !== 0) throw damaged(`${what} does not start at a cluster`);
    return offset;
  }

  private leafAt(index: number): number {
    const entry = this.header.topOffset + index * ENTRY_SIZE;
    return this.aligned("an L2 table", this.host.entryAt(entry, ENTRY_SIZE, qcow2.offsetIn));
  }

  private readonly decode = (entries: DataView, at: number): qcow2.Cluster =>
    qcow2.clusterIn(entries, at, this.header.clusterBits);

  private clusterOf(unit: number): qcow2.Cluster {
    const index = Math.floor(unit / this.perLeaf);
    const at = (unit % this.perLeaf) * ENTRY_SIZE;
    const changed = this.changedLeaves.get(index);
    if (changed) return this.decode(changed, at);
    const leaf = this.leafAt(index);
    return leaf === 0 ? ABSENT : this.host.entryAt(leaf + at, ENTRY_SIZE, this.decode);
  }

  private leafToChange(index: number): DataView {
    let leaf = this.changedLeaves.get(index);
    if (!leaf) {
      const bytes = new Uint8Array(this.unitSize);
      const offset = this.leafAt(index);
      if (offset !== 0) this.host.device.read(bytes, offset);
      this.changedLeaves.set(index, (leaf = viewOf(bytes)));
    }
    return leaf;
  }

  private canUnpack(cluster: qcow2.Cluster): boolean {
    return cluster.offset < this.host.size && orNothing(() => this.unpack(cluster)) !== undefined;
  }

  private unpack({ offset, length }: qcow2.Cluster): Uint8Array {
    const { host, unitSize } = this;
    return this.unpacked.get(offset, () => {
      // The length is rounded up to sectors, which the last cluster's may not fill.
      const packed = host.bytesAt("some data", offset, Math.max(1, Math.min(length, host.size - offset)));
      const bytes = orNothing(() => (this.needsZstd ? this.unpackZstd : inflate)?.(packed, unitSize));
      if (bytes?.length !== unitSize) throw damaged("a compressed cluster cannot be unpacked");
      return bytes;
    });
  }
}
