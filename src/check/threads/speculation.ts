/**
 * Checks a piece before its turn, on any thread. Nothing may be asked or written then, so the first problem gives the
 * piece up, and the main thread checks it again in order.
 */
import { type Device, WriteError } from "../../device/device.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { FileSystem } from "../../fs/file-system.js";
import type { FileSystemOptions } from "../../fs/inode-store.js";
import type { Reporter } from "../reporter.js";
import { InodeTableScan } from "../pass1/table-scan.js";
import { DirectoryScan } from "../pass2/scan.js";
import type { DirectoryHost } from "../pass2/directory-host.js";
import { checkPiece } from "../pass2/walk.js";
import type { RuleOptions } from "../settings.js";
import { Fact } from "../state/inode-facts.js";
import { NumberList } from "../state/number-list.js";
import type { DirectoryWork, SpeculativeTally, Work } from "./protocol.js";

const GIVEN_UP = new Error("the piece must be checked in its turn");

function abandonPiece(): never {
  throw GIVEN_UP;
}

function refuseSpeculativeWrite(): never {
  throw new WriteError("nothing may be written out of turn");
}

const REPORTER: Reporter = {
  shouldFix: abandonPiece,
  report: abandonPiece,
  acceptsAll: abandonPiece,
  reportSeries: abandonPiece,
  endLatch: abandonPiece,
  silenceLatch: abandonPiece,
  notice: abandonPiece,
  expectLoss: abandonPiece,
  lookUp: abandonPiece,
  isBrokenOff: false,
};

function directoryScan(
  fs: FileSystem,
  options: RuleOptions,
  { facts, encryptionPolicies }: DirectoryWork,
): DirectoryScan {
  const host: DirectoryHost = {
    facts,
    encryptionPolicies,
    // Whether a directory has a parent already is found out when the tally is merged.
    adopt(child, parent) {
      scan.tally.adoptions.add(child, parent);
      return 0;
    },
    isDeleted: (directory) => (facts.get(directory) & Fact.used) === 0 && abandonPiece(),
    hasLostIndex: () => false,
    willRestart: false,
    isBrokenOff: false,
    shouldFix: abandonPiece,
    report: abandonPiece,
    adoptAll: abandonPiece,
    isValueInode: abandonPiece,
    willRebuild: abandonPiece,
    rebuildLater: abandonPiece,
    dropIndex: abandonPiece,
    restartLater: abandonPiece,
    examineSuspect: abandonPiece,
    fillHole: abandonPiece,
  };
  const scan = new DirectoryScan(fs, host, options, true);
  return scan;
}

function pieceCheckerFor(fs: FileSystem, options: RuleOptions, work: Work): (piece: number) => object {
  if (work.kind === "inodes") {
    const scan = new InodeTableScan(fs, REPORTER, options, work.badBlocks, true);
    return (piece) => scan.check(work.pieces[piece]);
  }
  const scan = directoryScan(fs, options, work);
  return (piece) => checkPiece(scan, work.pieces[piece]);
}

/** A copy that owns its arrays, and holds no more of them than is used. */
export function detach(tally: SpeculativeTally | undefined): SpeculativeTally | undefined {
  if (!tally) return undefined;
  const copies = Object.entries(tally).map(([name, list]: [string, Float64Array | unknown[]]) => [name, list.slice()]);
  return Object.fromEntries(copies) as SpeculativeTally;
}

export interface Opening extends FileSystemOptions {
  readonly device: Pick<Device, "size" | "read">;
  readonly superblock: Superblock;
}

/**
 * Returns a function that checks a piece. Its tally is valid until the next call, and missing if the piece is given up.
 */
export function speculator(
  opening: Opening,
  options: RuleOptions,
  work: Work,
): (piece: number) => SpeculativeTally | undefined {
  const { device, superblock } = opening;
  const reads = new NumberList();
  const read = (target: Uint8Array, position: number): void => {
    const follows = reads.length > 0 && reads.items[reads.length - 2] + reads.items[reads.length - 1] === position;
    if (follows) reads.items[reads.length - 1] += target.length;
    else reads.add(position, target.length);
    device.read(target, position);
  };
  const fs = new FileSystem(
    { size: device.size, read, write: refuseSpeculativeWrite, sync: refuseSpeculativeWrite },
    superblock,
    opening,
  );
  const check = pieceCheckerFor(fs, options, work);
  return (piece) => {
    reads.length = 0;
    try {
      return { ...check(piece), reads: reads.view };
    } catch {
      // Whatever went wrong will go wrong again in the piece's turn, when something can be done about it.
      return undefined;
    }
  };
}
