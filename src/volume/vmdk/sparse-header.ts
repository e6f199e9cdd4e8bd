/** Reads the header of a sparse extent, and refuses what is damaged, not built or beyond the limits. */
import { isPowerOfTwo } from "../../util/bytes.js";
import { hasMark } from "../mark.js";
import { CutShortError, damaged, type HostFile } from "../virtual/host-file.js";
import { CONVERT } from "../virtual/refusal.js";
import * as vmdk from "./format.js";
import { refuseVmdk } from "./refusal.js";

const { Compression, Flag, SECTOR, SPARSE_MAGIC } = vmdk;
const MAX_VERSION = 3;
const MAX_GRAIN_SIZE = 16 << 20;
const MAX_GRAINS_PER_TABLE = 4096;
const MAX_TABLES = 1 << 23;

function sparseHeaderAt(host: HostFile, position: number): vmdk.SparseHeader {
  return new vmdk.SparseHeader(host.bytesAt("its header", position, SECTOR));
}

function readStreamFooter(host: HostFile): vmdk.SparseHeader {
  const position = host.size - vmdk.FOOTER_FROM_END;
  if (position <= 0 || !hasMark(host.device, [position, SPARSE_MAGIC]))
    throw new CutShortError("the footer that leads to its tables");
  return sparseHeaderAt(host, position);
}

function checkSparseFeatures({ version, flags, lineEnds, compression }: vmdk.SparseHeader): void {
  if (version > MAX_VERSION) refuseVmdk(`has the unknown version ${version}`, CONVERT);
  if (flags & Flag.hasLineEnds && lineEnds !== vmdk.LINE_ENDS)
    refuseVmdk("has had its line ends changed, as by a transfer in text mode", "copy it again, as a binary file");
  const isPlain = compression === Compression.none && !(flags & Flag.isCompressed);
  const isStream = compression === Compression.deflate && flags & Flag.hasMarkers;
  if (!isPlain && !isStream) refuseVmdk("is compressed in an unknown way", CONVERT);
}

function checkSparseSizes({ capacity, grainSectors, grainsPerTable, directorySector }: vmdk.SparseHeader): void {
  if (grainSectors * SECTOR > MAX_GRAIN_SIZE || !isPowerOfTwo(grainSectors))
    throw damaged("its grain size is no power of two within the limits of 512 bytes and 16 MiB");
  if (grainsPerTable === 0 || grainsPerTable > MAX_GRAINS_PER_TABLE)
    throw damaged(`its grain tables are empty, or over the limit of ${MAX_GRAINS_PER_TABLE} entries`);
  if (capacity > MAX_TABLES * grainsPerTable * grainSectors)
    throw damaged(`it needs more than the limit of ${MAX_TABLES} grain tables`);
  if (directorySector === 0 || !Number.isSafeInteger(directorySector * SECTOR))
    throw damaged("its grain directory is out of place");
}

export function readSparseHeader(host: HostFile): vmdk.SparseHeader {
  let header = sparseHeaderAt(host, 0);
  if (!hasMark(host.device, [0, SPARSE_MAGIC])) throw damaged("a sparse extent has no header");
  if (header.directorySector === vmdk.DIRECTORY_AT_END) header = readStreamFooter(host);
  checkSparseFeatures(header);
  checkSparseSizes(header);
  return header;
}
