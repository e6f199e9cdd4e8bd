/** Faster ways to go over some bytes, once this thread has the WebAssembly of src/lane/. They need no warm-up. */

export interface Accelerator {
  crc32c(state: number, bytes: Uint8Array): number;
  countBits(bytes: Uint8Array): number;
  /** Puts the undo ledger's checksum of each sector into `target`. */
  sumSectors(sectors: Uint8Array, factor: number, target: Uint8Array): void;
  /** Does the work of `updateInodeChecksums` in inode-run.ts. */
  updateInodeChecksums(records: Uint8Array, size: number, first: number, seed: number, mismatches: Uint8Array): void;
}

/** The bytes are copied first, which pays only for so many. */
const MIN_BYTES = 512;

let installed: Accelerator | undefined;

export function installAccelerator(accelerator: Accelerator): void {
  installed ??= accelerator;
}

export function acceleratorFor(length: number): Accelerator | undefined {
  return length >= MIN_BYTES && length % 4 === 0 ? installed : undefined;
}
