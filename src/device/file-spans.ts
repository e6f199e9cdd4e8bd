/** Where a device's bytes lie in open files, under all its layers, so that they can be read ahead in the disk's order. */
import { read, readSync } from "node:fs";
import { orNothing } from "../util/attempt.js";
import type { ReadOnlyDevice } from "./device.js";
import type { ByteSpan } from "./range-list.js";

export interface FileSpan extends ByteSpan {
  readonly descriptor: number;
}

export interface StoredInFiles {
  /** Bytes that no file holds have no span. Throws if a table that tells their place is damaged. */
  fileSpans(position: number, length: number): FileSpan[];
}

export function fileSpansOf(
  device: ReadOnlyDevice & Partial<StoredInFiles>,
  position: number,
  length: number,
): FileSpan[] {
  const inside = Math.min(length, device.size - position);
  return (inside > 0 && device.fileSpans?.(position, inside)) || [];
}

/** Reads a span on one of Node's own threads, for the system's cache to keep. `sink` may take many reads at once. */
export function prefetch(span: FileSpan, sink: Uint8Array, done: (hasFailed: boolean) => void): void {
  read(span.descriptor, sink, 0, span.length, span.offset, (error) => done(error !== null));
}

/** Reads a span's first byte, and returns whether it could. */
export function touch({ descriptor, offset }: FileSpan): boolean {
  return orNothing(() => readSync(descriptor, new Uint8Array(1), 0, 1, offset)) !== undefined;
}
