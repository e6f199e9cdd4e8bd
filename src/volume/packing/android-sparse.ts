/** Android's sparse images: a header, then chunks that each give a run of blocks. */
import { type Device, OperationalError, readBytes } from "../../device/device.js";
import { isZero } from "../../util/bytes.js";
import { struct } from "../../format/struct.js";
import type { ScratchImage } from "./scratch-image.js";

const HEADER_SIZE = 28;
const CHUNK_HEADER_SIZE = 12;
const MAJOR_VERSION = 1;
/** The size of a fill chunk's pattern, and of a checksum chunk's value. */
const WORD = 4;
const PIECE = 1 << 20;
const ChunkType = { raw: 0xcac1, fill: 0xcac2, unused: 0xcac3, checksum: 0xcac4 } as const;

class SparseImageHeader extends struct({
  majorVersion: [4, 2],
  size: [8, 2],
  chunkHeaderSize: [10, 2],
  blockSize: [12, 4],
  blockCount: [16, 4],
  chunkCount: [20, 4],
}) {}

class SparseChunk extends struct({ type: [0, 2], blockCount: [4, 4], storedSize: [8, 4] }) {}

function damagedSparseImage(fault: string): never {
  throw new OperationalError(`the Android sparse image is damaged: ${fault}`);
}

function read(packed: Device, position: number, length: number): Uint8Array {
  return position + length > packed.size ? damagedSparseImage("it is cut short") : readBytes(packed, position, length);
}

function readHeader(packed: Device): SparseImageHeader {
  const header = new SparseImageHeader(read(packed, 0, HEADER_SIZE));
  if (header.majorVersion !== MAJOR_VERSION)
    throw new OperationalError(`version ${header.majorVersion} of Android's sparse format is not supported`);
  const { size, chunkHeaderSize, blockSize } = header;
  if (size < HEADER_SIZE || chunkHeaderSize < CHUNK_HEADER_SIZE || blockSize === 0 || blockSize % WORD !== 0)
    damagedSparseImage("its header is impossible");
  return header;
}

/** How many bytes follow a chunk's header, for one that unpacks to `length`. */
function bodySize(type: number, length: number): number | undefined {
  if (type === ChunkType.raw) return length;
  if (type === ChunkType.unused) return 0;
  return type === ChunkType.fill || (type === ChunkType.checksum && length === 0) ? WORD : undefined;
}

/** The image in pieces. A number stands for that many zeros. */
function* piecesOfChunk(packed: Device, header: SparseImageHeader): Generator<Uint8Array | number> {
  let position = header.size;
  let blocks = 0;
  for (let number = 1; number <= header.chunkCount; number++) {
    const chunk = new SparseChunk(read(packed, position, CHUNK_HEADER_SIZE));
    const body = position + header.chunkHeaderSize;
    const length = chunk.blockCount * header.blockSize;
    if (bodySize(chunk.type, length) !== chunk.storedSize - header.chunkHeaderSize)
      damagedSparseImage(`chunk ${number} is invalid`);
    if ((blocks += chunk.blockCount) > header.blockCount)
      damagedSparseImage(`chunk ${number} runs past the end of the image`);
    position += chunk.storedSize;
    const pattern = chunk.type === ChunkType.fill ? read(packed, body, WORD) : undefined;
    const filled = pattern && !isZero(pattern) ? Buffer.alloc(Math.min(PIECE, length), pattern) : undefined;
    if (chunk.type !== ChunkType.raw && !filled) yield length;
    else
      for (let done = 0; done < length; done += PIECE) {
        const size = Math.min(PIECE, length - done);
        yield filled?.subarray(0, size) ?? read(packed, body + done, size);
      }
  }
  if (blocks < header.blockCount)
    damagedSparseImage(`its chunks give only ${blocks} of its ${header.blockCount} blocks`);
}

export async function unpackAndroidSparse(packed: Device, image: ScratchImage, signal?: AbortSignal): Promise<void> {
  const header = readHeader(packed);
  image.expect(header.blockCount * header.blockSize);
  await image.fill(piecesOfChunk(packed, header), signal);
}
