import { viewOf } from "../format/bytes.js";
import { computeDataChecksum, JOURNAL_MAGIC, JournalIncompatible } from "../format/journal.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Journal } from "./journal.js";
import type { Log, LoggedBlock } from "./log-reader.js";

/** A logged block with the number of its transaction. */
interface Version {
  readonly logged: LoggedBlock;
  readonly sequence: number;
}

/** For each block of the file system, its copies in the log that no revoke cancels, oldest first. */
function versionsIn(log: Log): Map<number, Version[]> {
  const versions = new Map<number, Version[]>();
  for (const { blocks, revoked, sequence } of log.transactions) {
    for (const logged of blocks) {
      const list = versions.get(logged.target);
      if (list) list.push({ logged, sequence });
      else versions.set(logged.target, [{ logged, sequence }]);
    }
    for (const target of revoked) versions.delete(target);
  }
  return versions;
}

/** Reads a logged block into `bytes`, and returns whether it is intact. */
function readVersion(journal: Journal, seed: number, { logged, sequence }: Version, bytes: Uint8Array): boolean {
  const { superblock } = journal;
  journal.read(logged.source, bytes);
  if (superblock.hasChecksums) {
    const computed = computeDataChecksum(seed, sequence, bytes);
    if (logged.checksum !== (superblock.has(JournalIncompatible.checksumV3) ? computed : computed & 0xffff))
      return false;
  }
  if (logged.escaped) viewOf(bytes).setUint32(0, JOURNAL_MAGIC);
  return true;
}

/**
 * Writes the newest intact copy of each logged block to its place, in disk order. Yields after each block:
 * nothing if all went well, else the block whose newest copy was damaged or had no place.
 */
export function* replayLog(fs: FileSystem, journal: Journal, log: Log): Generator<number | undefined> {
  const bytes = fs.newBlock();
  const seed = journal.superblock.checksumSeed;
  for (const [target, versions] of [...versionsIn(log)].sort(([first], [second]) => first - second)) {
    const fits = (target + 1) * fs.blockSize <= fs.device.size;
    const intact = fits ? versions.findLast((version) => readVersion(journal, seed, version, bytes)) : undefined;
    if (intact) fs.writeBlocks(target, bytes);
    yield intact === versions.at(-1) ? undefined : target;
  }
}
