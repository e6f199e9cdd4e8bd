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
  /** The first piece that may not be begun yet. */
  limit: 1,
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

/** A worker gets the inodes' facts as the pages of their column, which lie in shared memory. */
export type SentWork = InodeWork | (Omit<DirectoryWork, "facts"> & { readonly facts: Pick<MemoryColumn, "pages"> });

/**
 * What was found in a piece that was checked before the pieces ahead of it were merged. `reads` has the position and
 * length of each read, so that a later repair of those bytes can be seen to spoil it.
 */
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
  /** The piece that this worker starts with. After it, it takes whichever is next. */
  readonly firstPiece: number;
}

/** A piece's tally, or nothing if the worker met a problem there and left the piece to the main thread. */
export interface Result {
  readonly piece: number;
  readonly speculative: SpeculativeTally | undefined;
}

export function buffersOf(speculative: SpeculativeTally | undefined): ArrayBuffer[] {
  return Object.values(speculative ?? {}).flatMap((list) =>
    ArrayBuffer.isView(list) ? [list.buffer as ArrayBuffer] : [],
  );
}
