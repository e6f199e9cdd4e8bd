/** Reading a tar file, which is a row of 512-byte blocks. Text is kept in Latin-1, so that every byte survives. */
import { type Device, readBytes } from "../../../../device/device.js";
import { bufferOf, untilNul } from "../../../../util/bytes.js";
import { printable } from "../../../../util/printable.js";
import { refuseRequest } from "../../request.js";

export const BLOCK_SIZE = 512;
/** GNU tar's mark of a number that is too large for octal digits, and is binary instead. */
const BINARY = 0x80;

export type HeaderField = readonly [offset: number, length: number];

export function refuseDamaged(fault: string): never {
  return refuseRequest(`it is damaged: ${fault}`);
}

export function requireBytes(tar: Device, end: number): void {
  if (end > tar.size) refuseRequest(`it is cut short, after ${tar.size} bytes`);
}

export function readTar(tar: Device, position: number, length = BLOCK_SIZE): Buffer {
  requireBytes(tar, position + length);
  return bufferOf(readBytes(tar, position, length));
}

export function textAt(block: Buffer, [offset, length]: HeaderField): string {
  return bufferOf(untilNul(block.subarray(offset, offset + length))).toString("latin1");
}

export function numberAt(block: Buffer, field: HeaderField): number {
  const [offset, length] = field;
  const digits = textAt(block, field).trim();
  const binary = block.toString("hex", offset + 1, offset + length);
  const value = Number(block[offset] === BINARY ? `0x${binary}` : `0o0${digits}`);
  return Number.isSafeInteger(value) ? value : refuseDamaged("a header has an impossible number");
}

export function decimal(text: string, what: string): number {
  return /^\d{1,15}$/.test(text) ? Number(text) : refuseDamaged(`${what} is '${shown(text)}'`);
}

/** For a message. */
export function shown(text: string): string {
  const LONGEST = 300;
  return printable(Buffer.from(text.slice(0, LONGEST), "latin1")) + (text.length > LONGEST ? "..." : "");
}
