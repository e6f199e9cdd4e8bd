/** Reads the headers, regions and metadata of a VHDX file, and refuses what is unsafe, not built or beyond the limits. */
import { isPowerOfTwo, sameBytes, viewOf } from "../../util/bytes.js";
import { readField } from "../../format/struct.js";
import * as vhdx from "./format.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { CONVERT, Unsupported } from "../virtual/refusal.js";
import { type LogState, replayVhdxLog } from "./replay.js";

/** The limits are the specification's. */
const MAX_BLOCK_SIZE = 256 << 20;
const MAX_SIZE = 64 * 2 ** 40;
const SECTOR_SIZES = [512, 4096];

export interface FileRange {
  readonly offset: number;
  readonly length: number;
}

export interface VhdxLayout {
  /** The header that counts, and which of the two it is. */
  readonly header: vhdx.VhdxHeader;
  readonly slot: number;
  readonly log: LogState;
  /** All that is neither a block nor free. */
  readonly regions: readonly FileRange[];
  readonly blockTable: FileRange;
  readonly size: number;
  readonly blockSize: number;
  readonly sectorSize: number;
}

function refuseVhdx(fact: string, nextStep: string): never {
  throw new Unsupported(`it is a VHDX virtual disk that ${fact}`, nextStep);
}

function isSoundVhdxRecord({ bytes, checksum }: vhdx.VhdxHeader | vhdx.RegionTable, signature: string): boolean {
  return vhdx.startsWith(bytes, signature) && checksum === vhdx.checksumOf(bytes);
}

export function readVhdxHeader(host: HostFile): Pick<VhdxLayout, "header" | "slot"> {
  const [newest, other] = vhdx.HEADER_OFFSETS.map((offset, slot) => ({
    header: new vhdx.VhdxHeader(host.bytesAt("its header", offset, vhdx.HEADER_SIZE)),
    slot,
  }))
    .filter(({ header }) => isSoundVhdxRecord(header, vhdx.Signature.header))
    .sort((first, second) => Number(second.header.sequence - first.header.sequence));
  if (!newest) throw damaged("neither of its headers matches its checksum");
  const { header } = newest;
  if (other?.header.sequence === header.sequence && !sameBytes(other.header.bytes, header.bytes))
    throw damaged("its two headers contradict each other");
  if (header.version !== 1 || header.logVersion !== 0) refuseVhdx("has an unknown version", CONVERT);
  return newest;
}

function tableEntriesOf(table: Uint8Array, first: number, count: number): Uint8Array[] {
  if (count > vhdx.MAX_TABLE_ENTRIES) throw damaged(`a table has more than ${vhdx.MAX_TABLE_ENTRIES} entries`);
  return Array.from({ length: count }, (_, index) => table.subarray(first + index * vhdx.TABLE_ENTRY_SIZE));
}

function readRegions(host: HostFile): Map<string, FileRange> {
  const table = vhdx.REGION_TABLE_OFFSETS.map(
    (offset) => new vhdx.RegionTable(host.bytesAt("its region table", offset, vhdx.TABLE_SIZE)),
  ).find((each) => isSoundVhdxRecord(each, vhdx.Signature.regionTable));
  if (!table) throw damaged("neither of its region tables matches its checksum");
  const regions = new Map<string, FileRange>();
  for (const bytes of tableEntriesOf(table.bytes, vhdx.FIRST_REGION_ENTRY, table.count)) {
    const guid = vhdx.guidIn(bytes);
    const { offset, length, flags } = new vhdx.RegionEntry(bytes);
    if (flags & vhdx.REGION_IS_REQUIRED && !Object.values<string>(vhdx.Region).includes(guid))
      refuseVhdx(`has an unknown feature, the region ${guid}`, CONVERT);
    if (regions.has(guid)) throw damaged("it lists a region twice");
    if (offset === 0 || offset % vhdx.ALIGNMENT !== 0) throw damaged("a region is out of place");
    host.expect("a region", offset, length);
    regions.set(guid, { offset, length });
  }
  return regions;
}

/** Returns a function that gives the first bytes of an item. */
function readMetadata(host: HostFile, region: FileRange): (guid: string, length: number) => Uint8Array {
  const table = new vhdx.MetadataTable(host.bytesAt("its metadata", region.offset, vhdx.TABLE_SIZE));
  if (!vhdx.startsWith(table.bytes, vhdx.Signature.metadata)) throw damaged("its metadata has no signature");
  const items = new Map<string, vhdx.MetadataEntry>();
  for (const bytes of tableEntriesOf(table.bytes, vhdx.FIRST_METADATA_ENTRY, table.count)) {
    const guid = vhdx.guidIn(bytes);
    const entry = new vhdx.MetadataEntry(bytes);
    const isKnown = !(entry.flags & vhdx.MetadataFlag.isUser) && Object.values<string>(vhdx.Item).includes(guid);
    if (!isKnown && entry.flags & vhdx.MetadataFlag.isRequired)
      refuseVhdx(`has an unknown feature, the item ${guid}`, CONVERT);
    if (isKnown && items.has(guid)) throw damaged("its metadata lists an item twice");
    if (isKnown) items.set(guid, entry);
  }
  return (guid, length) => {
    const item = items.get(guid);
    if (!item || item.length < length || item.offset < vhdx.TABLE_SIZE || item.offset + item.length > region.length)
      throw damaged("an item of its metadata is missing or out of place");
    return host.bytesAt("its metadata", region.offset + item.offset, length);
  };
}

/** From here on, `host` shows the file with its log applied. */
export function readVhdxLayout(host: HostFile): VhdxLayout {
  const { header, slot } = readVhdxHeader(host);
  const log = replayVhdxLog(host, header);
  const regions = readRegions(host);
  const blockTable = regions.get(vhdx.Region.blockTable);
  const metadata = regions.get(vhdx.Region.metadata);
  if (!blockTable || !metadata) throw damaged("it lacks its block table or its metadata");
  const item = readMetadata(host, metadata);
  const { blockSize, flags } = new vhdx.FileParameters(item(vhdx.Item.fileParameters, 8));
  if (flags & vhdx.HAS_PARENT)
    refuseVhdx("is a differencing disk", "merge it into its parent with Hyper-V's Merge-VHD, and use the parent");
  const size = readField(viewOf(item(vhdx.Item.size, 8)), [0, 8]);
  const sectorSize = readField(viewOf(item(vhdx.Item.logicalSectorSize, 4)), [0, 4]);
  if (blockSize < vhdx.ALIGNMENT || blockSize > MAX_BLOCK_SIZE || !isPowerOfTwo(blockSize))
    throw damaged("its block size is no power of two within the limits of 1 and 256 MiB");
  if (!SECTOR_SIZES.includes(sectorSize)) throw damaged("its sectors have neither 512 nor 4096 bytes");
  if (size > MAX_SIZE) throw damaged("its size is over the limit of 64 TiB");
  const logRegion = { offset: header.logOffset, length: header.logLength };
  return { header, slot, log, regions: [logRegion, ...regions.values()], blockTable, size, blockSize, sectorSize };
}
