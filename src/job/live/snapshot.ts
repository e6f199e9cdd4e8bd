/** A mounted file system as of one commit of its journal, as if it had been unmounted then. */
import { dirname } from "node:path";
import { milliseconds } from "../../check/stopwatch.js";
import { type Device, OperationalError } from "../../device/device.js";
import type { FileDevice } from "../../device/file-device.js";
import { Overlay } from "../../device/overlay.js";
import { peek } from "../../device/peek.js";
import { Feature } from "../../format/superblock/features.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import { State, type Superblock } from "../../format/superblock/superblock.js";
import { DamageError } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { type Journal, journalInodeFromBackup } from "../../journal/journal.js";
import { externalJournal, internalJournal } from "../../journal/usable.js";
import { findDevice, pathOfDevice, pathOfNumber } from "../../system/find-device.js";
import { isBlockDevice } from "../../system/kernel-files.js";
import { unless } from "../../util/attempt.js";
import { formatUuid, sameBytes } from "../../util/bytes.js";
import { OpenResources } from "../../volume/open-target.js";
import { PlacedDevice } from "../../volume/placed-device.js";
import type { CheckRequest } from "../request.js";
import { MetadataCopier } from "./copier.js";
import { LogCache } from "./log-cache.js";
import { LogFollower, Overrun } from "./log-follower.js";
import { revealMaskedDamage } from "./masked-damage.js";
import { findScratchPlace, ScratchCopy, type ScratchPlace } from "./scratch-copy.js";
import { UncachedDisk } from "./uncached-disk.js";
import { unmount } from "./unmount.js";

/** A short attempt costs little, and one that is overrun is mostly short. After a minute, a few are enough. */
const ATTEMPTS = { least: 3, most: 30, milliseconds: 60_000 };
/** In milliseconds. Linux commits every 5 seconds, unless it is told otherwise. */
const COMMIT_PATIENCE = 6000;
const MAX_WAITS_FOR_QUIET = 5;

export interface Snapshot {
  readonly device: Device;
  /** The external journal, emptied. */
  readonly journal?: Device;
  /** The first transaction that it lacks. */
  readonly nextSequence?: number;
  /** Sentences for the user. */
  readonly warnings: readonly string[];
  close(): void;
}

function openDisk(disk: Device): FileSystem {
  const superblock = readSuperblock(disk);
  if (!superblock || findImpossibleField(superblock))
    throw new OperationalError("it has no superblock that a live check can use; unmount it, and check it with -fn");
  // While Linux writes a file system, it either asks for a replay or, with no journal at work, takes the mark of being clean.
  const isJournalled = superblock.has(Feature.journal) && superblock.has(Feature.needsRecovery);
  if (!isJournalled && (superblock.state & State.valid) === 0) {
    const fact = superblock.has(Feature.journal) ? "its journal is not in use" : "it has no journal";
    throw new OperationalError(
      `${fact}, so changes to it cannot be followed; unmount it or mount it read-only, and check it with -fn`,
    );
  }
  return new FileSystem(disk, superblock, { now: 0 });
}

function estimateBytes({ geometry, groups, blockSize }: FileSystem): number {
  const inodes = Math.max(0, geometry.inodeCount - groups.sum("freeInodes"));
  return inodes * geometry.inodeSize + (groups.sum("directories") + 2 * geometry.groupCount) * blockSize;
}

export class SnapshotTaker {
  private place: ScratchPlace | undefined;
  private readonly path: string;

  constructor(
    private readonly file: FileDevice,
    private readonly request: CheckRequest,
    private readonly signal: AbortSignal,
  ) {
    this.path = file.openedBy ?? "";
  }

  /** With `sequence`, it first gives that transaction the time to commit. */
  async take(sequence?: number): Promise<Snapshot> {
    const started = milliseconds();
    for (let attempt = 1; ; attempt++) {
      const resources = new OpenResources();
      try {
        return await this.attempt(resources, sequence);
      } catch (error) {
        resources.release();
        if (!(error instanceof Overrun)) throw error;
      }
      if (attempt >= (milliseconds() - started < ATTEMPTS.milliseconds ? ATTEMPTS.most : ATTEMPTS.least))
        throw new OperationalError(
          `the journal was overwritten before it could be read, ${attempt} times, so there is no verdict; check it when it is less busy`,
        );
    }
  }

  private async attempt(resources: OpenResources, sequence?: number): Promise<Snapshot> {
    const { request, signal } = this;
    const disk = resources.keep(new UncachedDisk(this.file));
    const fs = openDisk(disk);
    const spare = request.saveCopy === undefined ? undefined : dirname(request.saveCopy);
    this.place ??= findScratchPlace(this.path, estimateBytes(fs), request.scratchFolder, spare);
    const copy = resources.keep(new ScratchCopy(this.place, disk.size, fs.blockSize));
    const follower = fs.has(Feature.journal) ? this.follow(fs, copy, resources) : undefined;
    const copier = new MetadataCopier(disk, fs, copy, follower, signal);
    if (sequence !== undefined) await copier.awaitCommit(sequence, COMMIT_PATIENCE);
    const sources = follower && { cached: this.file, disk, copy, follower };
    for (let waits = 0; waits < MAX_WAITS_FOR_QUIET; waits++) {
      await copier.run();
      if (!sources || (await revealMaskedDamage(sources, copier.metadata, signal))) break;
    }
    const latest = openDisk(disk).superblock;
    // A mount changes the superblock before anything else.
    if (!follower && !sameBytes(latest.bytes, fs.superblock.bytes)) throw new Overrun();

    const device = resources.keep(new Overlay(PlacedDevice.whole(copy.file)));
    const external = follower && fs.superblock.journalInode === 0 ? new Overlay(follower.journal.device) : undefined;
    if (follower) {
      const { journal, emptiedSuperblock } = follower;
      (external ?? copy.file).write(emptiedSuperblock.bytes, journal.locate(journal.superblockNumber) * fs.blockSize);
    }
    const warnings = await unmount(device, latest, request);
    const { nextSequence } = follower ?? {};
    return { device, journal: external, nextSequence, warnings, close: () => resources.release() };
  }

  private follow({ device, superblock }: FileSystem, copy: ScratchCopy, resources: OpenResources): LogFollower {
    const isExternal = superblock.journalInode === 0;
    const cache = new LogCache(
      isExternal ? resources.keep(new UncachedDisk(resources.openFile(this.findJournal(superblock)))) : device,
    );
    const journal = isExternal
      ? externalJournal(cache)
      : findInternalJournal(new FileSystem(cache, superblock, { now: 0 }));
    const isOwn = !isExternal || sameBytes(journal.superblock.uuid, superblock.span("journalUuid"));
    if (!isOwn || journal.blockSize !== superblock.blockSize)
      throw new OperationalError("that journal is another file system's");
    return new LogFollower(journal, cache, copy);
  }

  /** The disks are not searched on behalf of an image file, which may come from anywhere. */
  private findJournal(superblock: Superblock): string {
    if (this.request.journal !== undefined) return pathOfDevice(this.request.journal);
    const uuid = superblock.span("journalUuid");
    if (isBlockDevice(this.path)) {
      // Linux records which device it has opened.
      const opened = pathOfNumber(BigInt(superblock.journalDevice));
      const header = opened === undefined ? undefined : peek(opened, readSuperblock);
      if (opened !== undefined && header && sameBytes(header.uuid, uuid)) return opened;
      const found = this.request.searchesForJournal ? findDevice({ name: "UUID", value: formatUuid(uuid) }) : undefined;
      if (found !== undefined) return found;
    }
    throw new OperationalError("its external journal was not found; -j names it");
  }
}

function findInternalJournal(fs: FileSystem): Journal {
  return unless(DamageError, () => internalJournal(fs)) ?? internalJournal(fs, journalInodeFromBackup(fs));
}
