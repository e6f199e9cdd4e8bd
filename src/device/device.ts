/** The one interface through which all bytes are read and written. Calls are synchronous, and do all or throw. */
export interface Device {
  /** In bytes. */
  readonly size: number;
  read(target: Uint8Array, position: number): void;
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
