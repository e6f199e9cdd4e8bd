/**
 * gzip, by RFC 1952. The members are taken apart here, as Node's own reader fails on other bytes after the last one,
 * such as a signature, and drops the end of the data when it does.
 */
import { Readable } from "node:stream";
import { crc32, createInflateRaw } from "node:zlib";
import { causeOf, codeOf, type Device, OperationalError, readBytes, readPieces } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import { bufferOf, isZero, TWO_TO_32 } from "../../util/bytes.js";
import { hasMark } from "../mark.js";
import type { ScratchImage } from "./scratch-image.js";

const PACKED_PIECE = 256 << 10;
const PIECE = 1 << 20;
const MAGIC = "\x1f\x8b";
const Header = { method: 2, flags: 3, size: 10 } as const;
const DEFLATE = 8;
const Flag = { checksum: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 } as const;
const Trailer = { checksum: 0, length: 4, size: 8 } as const;
const TEXT_PIECE = 4096;

function refuseGzip(fault: string): never {
  throw new OperationalError(`the gzip file is damaged or cut short: ${fault}`);
}

function packedBytesAt(packed: Device, position: number, length: number): Buffer {
  if (position + length > packed.size) refuseGzip("it ends too soon");
  return bufferOf(readBytes(packed, position, length));
}

function endOfText(packed: Device, start: number): number {
  for (let position = start; ; position += TEXT_PIECE) {
    const end = packedBytesAt(packed, position, Math.max(1, Math.min(TEXT_PIECE, packed.size - position))).indexOf(0);
    if (end >= 0) return position + end + 1;
  }
}

function endOfHeader(packed: Device, start: number): number {
  const header = packedBytesAt(packed, start, Header.size);
  const flags = header[Header.flags];
  if (header[Header.method] !== DEFLATE || flags & Flag.reserved) refuseGzip("a header is invalid");
  let position = start + Header.size;
  if (flags & Flag.extra) position += 2 + packedBytesAt(packed, position, 2).readUint16LE();
  if (flags & Flag.name) position = endOfText(packed, position);
  if (flags & Flag.comment) position = endOfText(packed, position);
  return flags & Flag.checksum ? position + 2 : position;
}

/** Returns where the member ends. */
async function unpackMember(packed: Device, start: number, store: (piece: Uint8Array) => void): Promise<number> {
  const dataStart = endOfHeader(packed, start);
  const source = Readable.from(readPieces(new Slice(packed, dataStart, Infinity), PACKED_PIECE), { highWaterMark: 1 });
  const inflater = createInflateRaw({ chunkSize: PIECE });
  source.on("error", (error) => inflater.destroy(error)).pipe(inflater);
  let checksum = 0;
  let length = 0;
  try {
    for await (const piece of inflater as AsyncIterable<Uint8Array>) {
      store(piece);
      checksum = crc32(piece, checksum);
      length += piece.length;
    }
  } catch (error) {
    if (String(codeOf(error)).startsWith("Z_")) refuseGzip(causeOf(error));
    throw error;
  } finally {
    source.destroy();
  }
  const dataEnd = dataStart + inflater.bytesWritten;
  const trailer = packedBytesAt(packed, dataEnd, Trailer.size);
  if (
    trailer.readUint32LE(Trailer.checksum) !== checksum ||
    trailer.readUint32LE(Trailer.length) !== length % TWO_TO_32
  )
    refuseGzip("the data does not match its checksum");
  return dataEnd + Trailer.size;
}

function isPadding(tail: Device): boolean {
  for (const piece of readPieces(tail, PIECE)) if (!isZero(piece)) return false;
  return true;
}

export async function unpackGzip(packed: Device, image: ScratchImage, signal?: AbortSignal): Promise<void> {
  const store = (piece: Uint8Array): void => {
    signal?.throwIfAborted();
    image.append(piece);
  };
  let position = 0;
  do {
    signal?.throwIfAborted();
    position = await unpackMember(packed, position, store);
    // A lone first byte of the mark is a member that has been cut short.
  } while (position < packed.size && hasMark(packed, [position, MAGIC.slice(0, packed.size - position)]));
  const tail = new Slice(packed, position, Infinity);
  if (!isPadding(tail)) image.warn(`The last ${tail.size} bytes of the gzip file are not gzip data, and are ignored.`);
}
