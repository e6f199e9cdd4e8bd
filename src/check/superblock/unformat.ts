/** `--unformat`: opens the file system that lies under what the device holds now, in place of that. */
import { salvage } from "../../../problems/index.js";
import { type Device, OperationalError } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import { FileSystem } from "../../fs/file-system.js";
import { Stop } from "../../policy/stop.js";
import type { Write } from "../../salvage/restoration.js";
import { findOlderFileSystem } from "../../salvage/unformat/index.js";
import type { OlderFileSystem } from "../../salvage/unformat/older.js";
import { spanOfTable } from "../../salvage/unformat/tables.js";
import type { Check } from "../check.js";
import { takeSteps } from "../steps.js";
import { Refusals } from "./refusals.js";
import { hintToSearch } from "../../fs/layout/backups.js";

const ZEROS = new Uint8Array(1 << 20);
const NOT_FOUND =
  "no older ext2, ext3 or ext4 file system was found under what it holds now. " +
  "Nothing is left of one if the format discarded its blocks, or if its inode tables have been zeroed since. It may also have started elsewhere on the disk.";

const PROBLEMS = {
  backup: salvage.olderFileSystemInBackup,
  copy: salvage.olderFileSystemInCopy,
  checksums: salvage.olderFileSystemProven,
  structure: salvage.olderFileSystemLikely,
} as const satisfies Record<OlderFileSystem["source"], unknown>;

function* zerosOver(spans: readonly ByteSpan[]): Generator<Write> {
  for (const { offset, length } of spans)
    for (let done = 0; done < length; done += ZEROS.length)
      yield { position: offset + done, bytes: ZEROS.subarray(0, length - done) };
}

function decline(check: Check): never {
  const { operand = "DEVICE" } = check.options.words ?? {};
  check.notice(
    `To see what would come back: e2mend -y --unformat --dry-run ${operand}\n` +
      `To copy the files of both out, and change nothing: e2mend-rescue ${operand} FOLDER`,
  );
  throw new Stop("aborted");
}

export async function openOlderFileSystem(check: Check, device: Device): Promise<FileSystem> {
  const { options } = check;
  const copies = await options.openOlderCopies?.();
  const { older, present } = await takeSteps(check, findOlderFileSystem(device, options.unread?.spans, copies));
  if (!older) throw new OperationalError(NOT_FOUND + hintToSearch(options.words?.operand ?? "DEVICE"));
  const { superblock, descriptors, source, inodeCount, stray } = older;
  new Refusals(check, device).refuseUnsupported(superblock);
  if (!check.decide(PROBLEMS[source], { count: inodeCount }) || options.readOnly) decline(check);
  const fs = new FileSystem(device, superblock, { now: options.now, descriptors, backup: 0 });
  for (const descriptor of fs.groups) descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed);
  for (const write of [...zerosOver(stray), ...older.writes]) {
    device.write(write.bytes, write.position);
    options.onErased?.(write);
  }
  if (older.needsJournal) check.toRemake.add("journal");
  check.overwritten.noteUnformat(
    present,
    Array.from(fs.groups, ({ group }) => spanOfTable(fs, group)),
    older,
  );
  if (!present.superblock)
    check.notice(
      "What overwrote it is no ext file system, so where that wrote is known only from how files end. Damage in the middle of a large file can go unnoticed.",
      "warning",
    );
  return fs;
}
