/** A quick look for an older file system, at the places where mkfs puts backup superblocks and inode tables. */
import type { Device } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { type Backup, findAllBackups, haveSameOrigin, isShifted } from "../../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { sameBytes } from "../../util/bytes.js";
import { ZeroFillingDevice } from "../draft-device.js";
import type { Steps } from "../source-runner.js";
import { TableSearch } from "./inode-runs.js";
import { glanceAtPresent, type Present } from "./present.js";
import { newestTraces, type Traces } from "./traces.js";

const START = 16 << 20;
/** A group of 4 KiB blocks, or a flexible group of 1 KiB blocks. Sixteen times as much is the usual flexible group. */
const STRIDES = [128 << 20, 2 ** 31];
const PLACES_PER_STRIDE = 64;
const PLACE_BYTES = 256 << 10;

/** The device without what the present file system has written, and with zeros for what cannot be read. */
export function remainsOn(device: Device, { written }: Present, unread: readonly ByteSpan[] = []): Device {
  const remains = new ZeroFillingDevice(device, new RangeList([...written.spans, ...unread]));
  remains.readsMetadata = false;
  return remains;
}

/** Of the file system that was made last first. A shrunk file system's own old backups are left out. */
export function olderBackups(remains: Device, { superblock: present }: Present): Backup[] {
  const isOwn = ({ superblock }: Backup): boolean =>
    present !== undefined &&
    haveSameOrigin(present, superblock) &&
    sameBytes(present.span("hashSeed"), superblock.span("hashSeed"));
  const newer = (name: "creationTime" | "writeTime", one: Backup, other: Backup): number =>
    other.superblock.time(name) - one.superblock.time(name);
  return [...findAllBackups(remains, undefined)]
    .filter((backup) => !isOwn(backup) && backup.superblock.byteCount <= remains.size && !isShifted(remains, backup))
    .sort((one, other) => newer("creationTime", one, other) || newer("writeTime", one, other));
}

export function* tracesAtUsualPlaces(remains: Device, { superblock, written }: Present): Steps<Traces | undefined> {
  const places = STRIDES.flatMap((stride) =>
    Array.from({ length: PLACES_PER_STRIDE }, (_, index) => ({ offset: index * stride, length: PLACE_BYTES })),
  );
  const scan = new TableSearch(remains, written);
  for (const place of new RangeList([{ offset: 0, length: START }, ...places]).spans)
    for (const steps = scan.read(place); !steps.next().done;) yield;
  return yield* newestTraces(remains, scan.runsOfTables(), superblock);
}

/**
 * Whether an ext file system lies under what the device holds now. Without a sound superblock at the start, that may be
 * the very one that an ordinary check opens from a backup.
 */
export function holdsOlderFileSystem(device: Device): boolean {
  const present = glanceAtPresent(device);
  const primary = readSuperblock(device);
  // Its descriptors are damaged, so there is no telling its own inodes from older ones.
  if (!present.superblock && primary && !faultOf(primary)) return false;
  const remains = remainsOn(device, present);
  if (olderBackups(remains, present).length > 0) return true;
  const steps = tracesAtUsualPlaces(remains, present);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value !== undefined;
  }
}
