/** What a pass tells the reader of the reads that it will make. All of it is advice: a wrong plan costs only time. */

/** A few blocks that are not needed cost less than another read, on any disk. */
export const MAX_GAP_BYTES = 32 << 10;
/** The longest range that may have a `follow`. */
export const MAX_FOLLOWED_BYTES = 256 << 10;

export type Want = (range: WantedRange) => void;

/** Bytes of the file system. */
export interface WantedRange {
  readonly position: number;
  readonly length: number;
  /** A later pass needs it. It is worth reading now only if that saves a seek, and the cache can keep it until then. */
  readonly isForLater?: boolean;
  /** Finds the ranges that these bytes point to. */
  readonly follow?: (bytes: Uint8Array, want: Want) => void;
}

export interface ReadPlan {
  readonly pieceCount: number;
  /** What checking a piece reads, as far as is known beforehand. */
  rangesOf(piece: number): readonly WantedRange[];
  /** What a later pass needs from the same part of the disk. */
  laterRangesOf?(piece: number): readonly WantedRange[];
}
