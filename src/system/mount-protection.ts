/** Multi-mount protection: keeps hosts that share a disk from using one file system at once. */
import { type Device, readBytes, ReadError } from "../device/device.js";
import { unless } from "../util/attempt.js";
import { untilNul } from "../util/bytes.js";
import { Feature } from "../format/superblock/features.js";
import { printable } from "../util/printable.js";
import {
  MIN_CHECK_INTERVAL,
  PROTECTION_BLOCK_SIZE,
  PROTECTION_MAGIC,
  ProtectionBlock,
  ProtectionSequence,
} from "../format/superblock/protection-block.js";
import type { Superblock } from "../format/superblock/superblock.js";
import { findBackups } from "../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../fs/layout/find-superblock.js";

/** The most seconds that Linux allows between two updates of the block. */
const MAX_INTERVAL = 300;

export interface Claimant {
  readonly host: string;
  readonly deviceName: string;
  readonly now: number;
  readonly wait: (seconds: number) => Promise<void>;
}

/** Who else has the file system. */
export interface Rival {
  /** Words that follow the device's name. Safe to show. */
  readonly description: string;
  /** Whether it was seen writing. A checker's mark never changes, so it may be left from one that died. */
  readonly isAlive: boolean;
}

function rivalIn(block: ProtectionBlock, isAlive: boolean): Rival {
  const host = `host '${printable(untilNul(block.nodeName))}'`;
  const state = isAlive ? `is in use on ${host}` : `is being checked on ${host}, or a check there was broken off`;
  return { description: `${state} (multi-mount protection)`, isAlive };
}

function setName(field: Uint8Array, name: string): void {
  field.fill(0).set(Buffer.from(name).subarray(0, field.length - 1));
}

export class MountProtection {
  /** The block as it was before our first write to it. */
  private original: ProtectionBlock | undefined;
  private mark: ProtectionBlock | undefined;

  private constructor(
    private readonly device: Device,
    private readonly superblock: Superblock,
  ) {}

  /** Nothing if the file system has no protection, or a block so damaged that no host can be using it. */
  static of(device: Device): MountProtection | undefined {
    // The check reports what cannot be read.
    return unless(ReadError, () => MountProtection.find(device));
  }

  private static find(device: Device): MountProtection | undefined {
    const primary = readSuperblock(device);
    const [backup] = primary && !faultOf(primary) ? [] : findBackups(device, primary);
    const superblock = primary && !faultOf(primary) ? primary : backup?.superblock;
    if (!superblock?.has(Feature.multiMountProtection)) return undefined;
    const { protectionBlock, firstDataBlock, blockSize } = superblock;
    const end = Math.min(superblock.count("blockCount"), Math.floor(device.size / blockSize));
    if (protectionBlock <= firstDataBlock || protectionBlock >= end) return undefined;
    const protection = new MountProtection(device, superblock);
    return protection.read().magic === PROTECTION_MAGIC ? protection : undefined;
  }

  /** Whether the block says that no host has the file system. */
  get isFree(): boolean {
    return this.read().sequence === ProtectionSequence.clean;
  }

  /** Takes the file system, or tells who has it. `overridesChecker` takes it from a checker that is known to be dead. */
  async claim(claimant: Claimant, overridesChecker = false): Promise<Rival | undefined> {
    const found = this.read();
    if (found.sequence === ProtectionSequence.checking && !overridesChecker) return rivalIn(found, false);
    const rival = found.sequence <= ProtectionSequence.highest ? await this.watch(found, claimant) : undefined;
    // Linux does not mount with a wrong checksum here, and that is left for the check to report.
    if (rival || found.checksum !== this.checksumFor(found)) return rival;
    this.original = found;
    const sequence = 1 + Math.floor(Math.random() * ProtectionSequence.highest);
    const racer = await this.watch(this.stamp(sequence, claimant), claimant);
    if (!racer) this.stamp(ProtectionSequence.checking, claimant);
    return racer;
  }

  /** Puts the old block back, marked free, so that a check that repairs nothing changes nothing. */
  release(): void {
    if (!this.original || this.read().sequence !== this.mark?.sequence) return;
    this.original.sequence = ProtectionSequence.clean;
    this.write(this.original);
    this.original = undefined;
  }

  /** A host that has the file system mounted changes the block within two intervals. */
  private async watch(before: ProtectionBlock, { wait }: Claimant): Promise<Rival | undefined> {
    const longest = Math.max(MIN_CHECK_INTERVAL, this.superblock.protectionInterval, before.checkInterval);
    const interval = Math.min(longest, MAX_INTERVAL);
    await wait(Math.min(2 * interval + 1, interval + 60));
    const after = this.read();
    return after.sequence === before.sequence ? undefined : rivalIn(after, true);
  }

  private stamp(sequence: number, { host, deviceName, now }: Claimant): ProtectionBlock {
    const block = (this.mark = this.read());
    block.sequence = sequence;
    block.time = now;
    setName(block.nodeName, host);
    setName(block.deviceName, deviceName);
    this.write(block);
    return block;
  }

  private get position(): number {
    return this.superblock.protectionBlock * this.superblock.blockSize;
  }

  private read(): ProtectionBlock {
    const length = Math.max(PROTECTION_BLOCK_SIZE, this.superblock.blockSize);
    return new ProtectionBlock(readBytes(this.device, this.position, length));
  }

  private write(block: ProtectionBlock): void {
    block.checksum = this.checksumFor(block);
    this.device.write(block.bytes, this.position);
    this.device.sync();
  }

  private checksumFor(block: ProtectionBlock): number {
    const { superblock } = this;
    return superblock.has(Feature.metadataChecksums)
      ? block.computeChecksum(superblock.checksumSeed) >>> 0
      : block.checksum;
  }
}
