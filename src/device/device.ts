import { failureOf, unless } from "../util/attempt.js";

/** Bytes that are neither a file nor one array. Calls are synchronous, and do all or throw. */
export interface ReadOnlyDevice {
  /** In bytes. */
  readonly size: number;
  /** Fills `target` with the bytes from `position` on. */
  read(target: Uint8Array, position: number): void;
}

/** A device that can be repaired. All bytes are read and written through this interface. */
export interface Device extends ReadOnlyDevice {
  /** `source` may be reused after the call. */
  write(source: Uint8Array, position: number): void;
  /** Returns once everything written is durable. */
  sync(): void;
}

/** A failure that is the user's or the machine's, not ours. Its message is fit to show as it is. */
export class OperationalError extends Error {}

export class ReadError extends OperationalError {}

export class WriteError extends OperationalError {}

/** The cause of a failed system call in plain words, without Node's code and call name. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

/** Gives whatever `action` throws a message that starts with `task`, as in "cannot read FILE". */
export function failingAs<Result>(Kind: typeof OperationalError, task: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw new Kind(`${task}: ${causeOf(error)}`, { cause: error });
  }
}

/** For what goes wrong in the middle of a write. A rule that catches a ReadError would take it for one of its own. */
export function asWriteError(error: unknown): Error {
  const isDisguised = error instanceof OperationalError && !(error instanceof WriteError);
  return isDisguised ? new WriteError(error.message, { cause: error }) : (error as Error);
}

export function readBytes(device: Device, position: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  device.read(bytes, position);
  return bytes;
}

export function checkReadRange(device: Device, position: number, length: number): void {
  if (position >= 0 && position + length <= device.size) return;
  throw new ReadError(`cannot read ${length} bytes at ${position}: the device ends at ${device.size}`);
}

export function checkWriteRange(device: Device, position: number, length: number): void {
  if (position >= 0 && position + length <= device.size) return;
  throw new WriteError(`cannot write ${length} bytes at ${position}: the device ends at ${device.size}`);
}

/** Tries twice, as many faults do not last. */
export function readWithRetry(device: Pick<Device, "read">, target: Uint8Array, position: number): void {
  if (failureOf(ReadError, () => device.read(target, position))) device.read(target, position);
}

/** Nothing, if the bytes cannot be read even at the second try. */
export function readIfPossible(device: Device, position: number, length: number): Uint8Array | undefined {
  if (position + length > device.size) return undefined;
  const bytes = new Uint8Array(length);
  return unless(ReadError, () => (readWithRetry(device, bytes, position), bytes));
}

/** The `code` of a failed system call, however deeply it is wrapped. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error ? ((error as NodeJS.ErrnoException).code ?? codeOf(error.cause)) : undefined;
}

/** All of a device, `size` bytes at a time. */
export function* readPieces(device: Device, size: number): Generator<Uint8Array, undefined> {
  for (let position = 0; position < device.size; position += size)
    yield readBytes(device, position, Math.min(size, device.size - position));
}
