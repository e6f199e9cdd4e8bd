/** Runs the ordinary rules ahead of their turn, with a reporter that gives up at the first thing to report. */
import { MemoryColumn } from "../../fs/column.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Reporter } from "../context.js";
import { InodeScan } from "../pass1/scan.js";
import { type DirectoryHost, DirectoryScan } from "../pass2/scan.js";
import { checkPiece } from "../pass2/walk.js";
import type { RuleOptions } from "../settings.js";
import type { DirectoryWork, Work } from "./protocol.js";

const GIVEN_UP = new Error("the piece needs the main thread");

function giveUp(): never {
  throw GIVEN_UP;
}

const REPORTER: Reporter = {
  shouldFix: giveUp,
  report: giveUp,
  endLatch: giveUp,
  silenceLatch: giveUp,
  notice: giveUp,
};

function directoryScan(fs: FileSystem, options: RuleOptions, work: DirectoryWork): DirectoryScan {
  const host: DirectoryHost = {
    facts: new MemoryColumn(work.facts),
    encryptionPolicies: work.encryptionPolicies,
    // Whether a directory has a parent already is found out when the tally is merged.
    adopt(child, parent) {
      scan.tally.adoptions.add(child, parent);
      return 0;
    },
    hasLostIndex: () => false,
    willRestart: false,
    shouldFix: giveUp,
    report: giveUp,
    isValueInode: giveUp,
    willRebuild: giveUp,
    rebuildLater: giveUp,
    dropIndex: giveUp,
    restartLater: giveUp,
    examineSuspect: giveUp,
    fillHole: giveUp,
  };
  const scan = new DirectoryScan(fs, host, options);
  return scan;
}

/** Returns a function from a piece's number to its tally, valid until the next call, or to nothing. */
export function speculator(fs: FileSystem, options: RuleOptions, work: Work): (piece: number) => unknown {
  let check: (piece: number) => unknown;
  if (work.kind === "inodes") {
    const scan = new InodeScan(fs, REPORTER, options, work.badBlocks);
    check = (piece) => scan.check(work.pieces[piece]);
  } else {
    const scan = directoryScan(fs, options, work);
    check = (piece) => checkPiece(scan, work.pieces[piece]);
  }
  return (piece) => {
    try {
      return check(piece);
    } catch {
      // Whatever went wrong will go wrong again on the main thread, which knows what to do about it.
      return undefined;
    }
  };
}

/** A copy of a tally that owns its arrays and holds no more of them than is used, with the buffers to transfer. */
export function detach(tally: unknown): { copy: unknown; buffers: ArrayBuffer[] } {
  const buffers: ArrayBuffer[] = [];
  const entries = Object.entries(tally ?? {}).map(
    ([name, list]: [string, Float64Array | Int32Array | Uint32Array | unknown[]]) => {
      const copy = list.slice();
      if (ArrayBuffer.isView(copy)) buffers.push(copy.buffer);
      return [name, copy] as const;
    },
  );
  return { copy: tally && Object.fromEntries(entries), buffers };
}
