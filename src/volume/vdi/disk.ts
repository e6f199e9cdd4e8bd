/** A dynamic or fixed VDI virtual disk. Both have one table of blocks. */
import { checkBlockTable } from "../virtual/block-table.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { ReadOnlyDisk } from "../virtual/read-only-disk.js";
import { CLONE, CONVERT, readOnly, Unsupported } from "../virtual/refusal.js";
import type { MissingDataSearch, UnitTable } from "../virtual/missing-data.js";
import * as vdi from "./format.js";

const { ENTRY_SIZE, ImageType } = vdi;
const READ_ONLY = readOnly("VDI", "-f vdi FILE", "-O vdi new.vdi");

function refuseVdi(fact: string, nextStep: string): never {
  throw new Unsupported(`it is a VDI virtual disk that ${fact}`, nextStep);
}

function blockTableOf({ tableOffset, blockCount, blockSize }: vdi.VdiHeader): UnitTable {
  return { position: tableOffset, count: blockCount, entrySize: ENTRY_SIZE, unitSize: blockSize };
}

function readVdiHeader(host: HostFile): vdi.VdiHeader {
  const header = new vdi.VdiHeader(host.bytesAt("its header", 0, vdi.HEADER_SIZE));
  const { majorVersion, type, tableOffset } = header;
  if (majorVersion !== 1) refuseVdi(`has version ${majorVersion}, not 1`, CLONE);
  if (type === ImageType.undo || type === ImageType.differencing) refuseVdi("is a differencing disk", CLONE);
  if (type !== ImageType.dynamic && type !== ImageType.fixed) refuseVdi(`has the unknown type ${type}`, CONVERT);
  checkBlockTable(blockTableOf(header), header.size, vdi.HEADER_SIZE);
  if (tableOffset + header.blockCount * ENTRY_SIZE > header.dataOffset)
    throw damaged("its data overlaps its block table");
  if (header.blockPrefix > header.blockSize) throw damaged("its blocks have more extra bytes than data");
  return header;
}

export class VdiDisk extends ReadOnlyDisk {
  private readonly header: vdi.VdiHeader;

  constructor(host: HostFile) {
    const header = readVdiHeader(host);
    super(host, header.size, header.blockSize, READ_ONLY);
    this.header = header;
  }

  findMissing(survey: MissingDataSearch): void {
    survey.walk(blockTableOf(this.header), 0, (entries, at, offset) => {
      const entry = vdi.vdiEntryIn(entries, at);
      if (entry < vdi.FIRST_ABSENT_ENTRY) survey.stored(offset, this.unitSize, this.placeFor(entry));
    });
  }

  protected placeOf(block: number): number | undefined {
    const { tableOffset, blockCount } = this.header;
    const entry = this.host.entryAt(tableOffset + block * ENTRY_SIZE, ENTRY_SIZE, vdi.vdiEntryIn);
    if (entry >= vdi.FIRST_ABSENT_ENTRY) return undefined;
    if (entry >= blockCount) throw damaged(`the entry of block ${block} is invalid`);
    return this.placeFor(entry);
  }

  private placeFor(entry: number): number {
    const { dataOffset, blockPrefix } = this.header;
    return dataOffset + entry * (blockPrefix + this.unitSize) + blockPrefix;
  }
}
