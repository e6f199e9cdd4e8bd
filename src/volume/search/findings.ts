/** What a search has found so far. Its memory, and its work for each byte of the disk, have bounds. */
import type { Device } from "../../device/device.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { overlap } from "../partitions/partition.js";
import { isInPlaceFor, type Find, findFrom, intactness, originOf, seemsInPlace, soundSuperblockAt } from "./find.js";
import { headerAt, type VolumeHeader } from "./headers.js";

export const MAX_FINDS = 1000;
/** Weighing one superblock can take 10,000 reads. So many may be made at one go, and one more for each 4 KiB passed. */
const READ_ALLOWANCE = 100_000;
const BYTES_PER_READ = 4096;

function compareStrength(one: Find, other: Find): number {
  return intactness(one) - intactness(other) || one.positions.length - other.positions.length || one.size - other.size;
}

export class Findings {
  readonly headers: VolumeHeader[] = [];
  /** Superblocks that are only copies, out of place, of those of a file system that was found. */
  copies = 0;
  /** Superblocks and headers that were passed over, to keep within the bounds. */
  omitted = 0;
  private readonly origins = new Map<Find, string>();
  private readonly counted: Device;
  private allowance = READ_ALLOWANCE;
  private furthest = 0;

  constructor(readonly device: Device) {
    this.counted = {
      size: device.size,
      read: (target, position) => (this.allowance--, device.read(target, position)),
      write: (source, position) => device.write(source, position),
      sync: () => device.sync(),
    };
  }

  get finds(): Find[] {
    return [...this.origins.keys()];
  }

  get isEmpty(): boolean {
    return this.origins.size + this.headers.length === 0;
  }

  /** Returns the file system, if a superblock there belongs to one that was not known. */
  trySuperblock(position: number): Find | undefined {
    const superblock = soundSuperblockAt(this.device, position);
    if (!superblock) return undefined;
    const passed = Math.max(0, position - this.furthest);
    this.furthest += passed;
    this.allowance = Math.min(READ_ALLOWANCE, this.allowance + passed / BYTES_PER_READ);
    if (this.allowance > 0) return tolerantly(() => this.weigh(superblock, position));
    this.omitted++;
    return undefined;
  }

  tryHeader(position: number): VolumeHeader | undefined {
    const header = tolerantly(() => headerAt(this.device, position));
    if (!header || this.headers.some(({ kind, offset }) => kind === header.kind && offset === header.offset))
      return undefined;
    if (this.headers.length < MAX_FINDS) this.headers.push(header);
    else this.omitted++;
    return header;
  }

  private weigh(superblock: Superblock, position: number): Find | undefined {
    const kin = this.withOrigin(originOf(superblock));
    if (kin.some(({ offset }) => isInPlaceFor(offset, superblock, position))) return undefined;
    const isAmongKin = kin.some((each) => overlap(each, { offset: position, size: 1 }));
    if (isAmongKin && superblock.groupNumber === 0 && !seemsInPlace(this.counted, superblock, position)) {
      this.copies++;
      return undefined;
    }
    return this.add(findFrom(this.counted, superblock, position));
  }

  private withOrigin(origin: string): Find[] {
    const kin: Find[] = [];
    this.origins.forEach((its, find) => its === origin && kin.push(find));
    return kin;
  }

  /** One file system is listed at two places that overlap only if both have a root directory, as after a move. */
  private add(find: Find): Find | undefined {
    const origin = originOf(find.superblock);
    const rivals = this.withOrigin(origin).filter((each) => overlap(each, find));
    if (rivals.some(({ offset }) => offset === find.offset)) return undefined;
    if (!find.hasRoot && rivals.some((each) => compareStrength(each, find) >= 0)) {
      this.copies++;
      return undefined;
    }
    for (const rival of rivals) if (!rival.hasRoot && this.origins.delete(rival)) this.copies++;
    this.origins.set(find, origin);
    if (this.origins.size > MAX_FINDS) {
      this.origins.delete(this.finds.reduce((weakest, each) => (compareStrength(each, weakest) <= 0 ? each : weakest)));
      this.omitted++;
    }
    return find;
  }
}
