/** GNU tar's four ways to store a file with holes: its pieces of data one after another, and a map of where they belong. */
import type { Device } from "../../../../device/device.js";
import { CHUNK_SIZE, type NewContents } from "../../../../fs/write/new-contents.js";
import { firstWhere } from "../../../../util/collections.js";
import { refuseRequest } from "../../request.js";
import { BLOCK_SIZE, readTar, decimal, type HeaderField, numberAt, refuseDamaged, shown } from "./blocks.js";
import type { Records } from "./records.js";

export interface SparseMap {
  /** Of the file, with its holes. */
  readonly size: number;
  /** The offset and then the length of each piece. */
  readonly numbers: readonly number[];
  /** How many bytes the map takes, before the data. */
  readonly length: number;
}

const NUMBER_SIZE = 12;
const REAL_SIZE: HeaderField = [483, NUMBER_SIZE];
/** Where the map lies in the header, and in each block that goes on with it. The byte at its end says if one follows. */
const IN_HEADER = { start: 386, end: 482 };
const IN_EXTENSION = { start: 0, end: 504 };

/** The map of GNU's own format. `position` is where the header ends. */
export function mapInHeader(tar: Device, header: Buffer, position: number): SparseMap {
  const numbers: number[] = [];
  let block = header;
  for (let length = 0; ; length += BLOCK_SIZE) {
    const { start, end } = length === 0 ? IN_HEADER : IN_EXTENSION;
    for (let at = start; at < end && block[at] !== 0; at += NUMBER_SIZE)
      numbers.push(numberAt(block, [at, NUMBER_SIZE]));
    if (block[end] === 0) return { size: numberAt(header, REAL_SIZE), numbers, length };
    block = readTar(tar, position + length);
  }
}

const mapNumber = (text: string): number => decimal(text, "a number of a sparse map");

/** Version 1.0 starts the data with the count of pieces and then the numbers, one a line. */
function mapInData(data: Device): Omit<SparseMap, "size"> {
  const numbers: number[] = [];
  let length = 0;
  for (let rest = ""; numbers.length === 0 || numbers.length <= 2 * numbers[0]; length += BLOCK_SIZE) {
    if (length + BLOCK_SIZE > data.size || rest.length > BLOCK_SIZE) refuseDamaged("a sparse map has no end");
    const lines = (rest + readTar(data, length).toString("latin1")).split("\n");
    rest = lines.pop() ?? "";
    numbers.push(...lines.map(mapNumber));
  }
  return { numbers: numbers.slice(1), length };
}

/** The map of a pax format. Nothing, if the file is stored whole. */
export function mapInRecords(records: Records, data: Device): SparseMap | undefined {
  const sparse = records.filter(([key]) => key.startsWith("GNU.sparse."));
  if (sparse.length === 0) return undefined;
  const values = new Map(sparse.map(([key, value]) => [key.slice("GNU.sparse.".length), value]));
  const size = decimal(values.get("realsize") ?? values.get("size") ?? "", "the size of a sparse file");
  const version = `${values.get("major") ?? 0}.${values.get("minor") ?? 0}`;
  if (version === "1.0") return { size, ...mapInData(data) };
  if (!version.startsWith("0.")) refuseRequest(`version ${shown(version)} of sparse files is not supported`);
  const pairs = sparse.filter(([key]) => /\.(offset|numbytes)$/.test(key)).map(([, value]) => value);
  return { size, numbers: (values.get("map")?.split(",") ?? pairs).map(mapNumber), length: 0 };
}

interface Piece {
  readonly start: number;
  readonly end: number;
  /** Where it lies in the stored data. */
  readonly storedAt: number;
}

function piecesOfSparseMap({ size, numbers }: SparseMap, storedSize: number): Piece[] {
  const pieces: Piece[] = [];
  let storedAt = 0;
  let end = 0;
  for (let index = 0; index < numbers.length; index += 2) {
    const start = numbers[index];
    if (start < end) refuseDamaged("a sparse map is out of order");
    end = start + numbers[index + 1];
    if (end > start) pieces.push({ start, end, storedAt });
    storedAt += end - start;
  }
  if (end > size || storedAt !== storedSize) refuseDamaged("a sparse map does not fit its data");
  return pieces;
}

export function sparseContents(map: SparseMap, stored: Device): NewContents {
  const pieces = piecesOfSparseMap(map, stored.size);
  const firstAfter = (position: number): number => firstWhere(pieces.length, (index) => pieces[index].end > position);
  return {
    size: map.size,
    isHole: (position) => (pieces.at(firstAfter(position))?.start ?? Infinity) >= position + CHUNK_SIZE,
    read(target, position) {
      target.fill(0);
      const limit = position + target.length;
      for (let index = firstAfter(position); index < pieces.length && pieces[index].start < limit; index++) {
        const { start, end, storedAt } = pieces[index];
        const from = Math.max(start, position);
        stored.read(target.subarray(from - position, Math.min(end, limit) - position), storedAt + from - start);
      }
    },
  };
}
