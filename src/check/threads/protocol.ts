/** What passes between the main thread and the workers. */
import type { SharedDevice } from "../../device/pending-writes.js";
import type { Column, MemoryColumn } from "../../util/column.js";
import type { InodePiece } from "../pass1/tally.js";
import type { DirectoryPiece } from "../pass2/pieces.js";
import type { RuleOptions } from "../settings.js";

/** The words of the shared array through which the threads divide a pass. */
export const Control = {
  /** The first piece that nobody has taken. */
  next: 0,
  /** How many pieces the main thread has merged. */
  merged: 1,
  /** How many results the workers have sent. */
  sent: 2,
  stop: 3,
} as const;
export const CONTROL_WORDS = Object.keys(Control).length;

/** How many pieces may be checked ahead of the merge. It bounds the memory that waiting tallies take. */
export const WINDOW = 64;

export interface InodeWork {
  readonly kind: "inodes";
  readonly pieces: readonly InodePiece[];
  readonly badBlocks: ReadonlySet<number>;
}

export interface DirectoryWork {
  readonly kind: "directories";
  readonly pieces: readonly DirectoryPiece[];
  readonly facts: Column;
  readonly encryptionPolicies: ReadonlyMap<number, number>;
}

export type Work = InodeWork | DirectoryWork;

/** A column arrives as its pages, which lie in shared memory. */
export type SentWork = InodeWork | (Omit<DirectoryWork, "facts"> & { readonly facts: Pick<MemoryColumn, "pages"> });

/** A tally that was made out of turn, with the position and length of each stretch that was read for it. */
export interface SpeculativeTally {
  readonly reads: Float64Array;
}

export interface Assignment {
  readonly work: SentWork;
  readonly options: RuleOptions;
  readonly device: SharedDevice;
  readonly superblock: Uint8Array;
  readonly descriptors: Uint8Array;
  readonly now: number;
  readonly control: Int32Array;
  /** The piece that is kept for this worker. After it, it takes whichever is next. */
  readonly firstPiece: number;
}

/** A piece's tally, or nothing if the piece was given up. */
export interface Result {
  readonly piece: number;
  readonly speculative: SpeculativeTally | undefined;
}

export function buffersOf(speculative: SpeculativeTally | undefined): ArrayBuffer[] {
  return Object.values(speculative ?? {}).flatMap((list) =>
    ArrayBuffer.isView(list) ? [list.buffer as ArrayBuffer] : [],
  );
}
