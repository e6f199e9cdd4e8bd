/**
 * Keeps what passes 1 and 2 found in each piece, so that a later round need not check it again. A tally is valid until
 * a byte that was read for it is written, or the superblock or the layout changes.
 */
import { isDeepStrictEqual } from "node:util";
import { PAGE_SIZE } from "../../device/overlay.js";
import { bytesOf, sameBytes } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { BitSet } from "../../util/bit-set.js";
import type { FileSystem } from "../../fs/file-system.js";
import { metadataRanges } from "../../fs/layout/layout.js";
import { trustsDeleteTimes } from "../pass1/scan.js";
import type { InodePiece } from "../pass1/tally.js";
import { type DirectoryPiece, RUN_FIELDS, RunField } from "../pass2/pieces.js";
import { Trait } from "../state/directory-table.js";
import { buffersOf, type SpeculativeTally, type Work } from "./protocol.js";

type Piece = InodePiece | DirectoryPiece;

interface Kept {
  readonly piece: Piece;
  /** The tally, but for its reads. */
  readonly found: object;
  readonly reads: readonly number[];
  readonly bytes: number;
}

function keyOf(piece: Piece): string {
  return "first" in piece ? `${piece.first}+${piece.count}` : `${piece[RunField.inode]}:${piece[RunField.logical]}`;
}

/** A tally of an encrypted directory rests on the numbers given to policies, and those differ from round to round. */
function isKeepable(piece: Piece): boolean {
  if ("first" in piece) return true;
  for (let at = RunField.traits; at < piece.length; at += RUN_FIELDS) if (piece[at] & Trait.encrypted) return false;
  return true;
}

/** What every tally depends on: the superblock, less the fields that any repair changes and passes 1 and 2 ignore. */
export function premisesIn(fs: FileSystem): Uint8Array {
  const superblock = fs.superblock.copy();
  superblock.state = Number(trustsDeleteTimes(fs));
  superblock.freeInodes = superblock.mountCount = superblock.checksum = superblock.firstOrphan = 0;
  superblock.setCount("freeBlocks", 0);
  superblock.setFeature(Feature.orphansPresent, false);
  for (const time of ["writeTime", "checkTime"] as const) superblock.setTime(time, 0);
  return superblock.bytes;
}

function metadataPlacesIn(fs: FileSystem): Uint8Array {
  const { groups, geometry } = fs;
  const tables = Array.from({ length: geometry.groupCount }, (_, group) => groups.at(group).inodeTable);
  return bytesOf(Float64Array.from(tables.concat(metadataRanges(fs).flatMap(({ start, count }) => [start, count]))));
}

export class KeptTallies {
  /** The pages that have been written since the present pass began. */
  private written = new BitSet();
  private readonly kept = new Map<string, Kept>();
  private bytes = 0;
  private lastFound: object | undefined;
  private isReuseExpected = false;
  /** The superblock, the places of the metadata and the bad blocks, as they were when the tallies were made. */
  private premises: Uint8Array | undefined;
  private findPremises: (() => Uint8Array) | undefined;
  private badBlocks: Uint8Array = new Uint8Array(0);

  /** `limit` is in bytes. Keeping costs time, so it starts only once `hasAsked`, or after `expectReuse`. */
  constructor(
    private readonly limit: number,
    private readonly hasAsked: () => boolean,
  ) {}

  get isKeeping(): boolean {
    return this.bytes < this.limit && (this.isReuseExpected || this.hasAsked());
  }

  /** The passes are likely to run again, though no question has been asked yet. */
  expectReuse(): void {
    this.isReuseExpected = true;
  }

  readonly noteWrite = (position: number, length: number): void => {
    const first = Math.floor(position / PAGE_SIZE);
    this.written.add(first, Math.ceil((position + length) / PAGE_SIZE) - first);
  };

  get hasWritten(): boolean {
    return !this.written.isEmpty;
  }

  /**
   * Drops the tallies that are no longer valid. Only pass 1's work has the list of bad blocks, so it is kept for pass
   * 2.
   */
  beginPass(fs: FileSystem, work: Work): void {
    if (work.kind === "inodes") this.badBlocks = bytesOf(Float64Array.from(work.badBlocks));
    const own = premisesIn(fs);
    const { badBlocks } = this;
    // Listing the metadata is slow, and none of it moves during a pass, so it waits until a tally is to be kept.
    this.findPremises = (): Uint8Array => Buffer.concat([own, metadataPlacesIn(fs), badBlocks]);
    const old = this.premises;
    this.premises = this.kept.size > 0 ? this.findPremises() : undefined;
    const isSame = old && this.premises && sameBytes(old, this.premises);
    for (const [key, kept] of this.kept) if (!isSame || this.isSpoiled(kept)) this.drop(key);
    this.written = new BitSet();
  }

  isSpoiled({ reads }: { readonly reads: ArrayLike<number> }): boolean {
    for (let at = 0; at < reads.length && this.hasWritten; at += 2) {
      const end = Math.ceil((reads[at] + reads[at + 1]) / PAGE_SIZE);
      if (this.written.find(Math.floor(reads[at] / PAGE_SIZE), end, true) < end) return true;
    }
    return false;
  }

  find(piece: Piece): SpeculativeTally | undefined {
    const kept = this.kept.get(keyOf(piece));
    const isSame = kept && ("first" in piece || sameBytes(bytesOf(piece), bytesOf(kept.piece as DirectoryPiece)));
    return isSame ? { ...kept.found, reads: Float64Array.from(kept.reads) } : undefined;
  }

  keep(piece: Piece, speculative: SpeculativeTally): void {
    const bytes = buffersOf(speculative).reduce(
      (sum, { byteLength }) => sum + byteLength,
      "first" in piece ? 0 : piece.byteLength,
    );
    this.drop(keyOf(piece));
    if (this.bytes + bytes > this.limit || !isKeepable(piece)) return;
    this.premises ??= this.findPremises?.();
    const { reads, ...found } = speculative;
    // A large disk that is opened from a backup has many pieces with no inode in use. They share one tally.
    if (!this.lastFound || !isDeepStrictEqual(found, this.lastFound)) this.lastFound = found;
    this.kept.set(keyOf(piece), { piece, found: this.lastFound, reads: Array.from(reads), bytes });
    this.bytes += bytes;
  }

  private drop(key: string): void {
    this.bytes -= this.kept.get(key)?.bytes ?? 0;
    this.kept.delete(key);
  }
}
