/** A master boot record. Each link in the chain of logical partitions has the same form. */
import { viewOf } from "../../util/bytes.js";
import { struct } from "../../format/struct.js";

export const MBR_SIZE = 512;
const ENTRIES_OFFSET = 446;
const ENTRY_SIZE = 16;
const SIGNATURE_OFFSET = 510;
const SIGNATURE = 0xaa55;
const STATUSES = [0, 0x80];
const EXTENDED_TYPES = [0x05, 0x0f, 0x85];
const PROTECTIVE_TYPE = 0xee;

export class MbrEntry extends struct({ status: [0, 1], type: [4, 1], firstSector: [8, 4], sectorCount: [12, 4] }) {
  get isUsed(): boolean {
    return this.sectorCount > 0;
  }

  /** It holds logical partitions. */
  get isExtended(): boolean {
    return this.isUsed && EXTENDED_TYPES.includes(this.type);
  }

  /** It stands for a GPT. */
  get isProtective(): boolean {
    return this.type === PROTECTIVE_TYPE;
  }
}

/** The four entries, unless the sector is no such record. Boot code has the signature too, but not the statuses. */
export function mbrEntries(sector: Uint8Array): MbrEntry[] | undefined {
  if (sector.length < MBR_SIZE || viewOf(sector).getUint16(SIGNATURE_OFFSET, true) !== SIGNATURE) return undefined;
  const entries = [0, 1, 2, 3].map((index) => new MbrEntry(sector.subarray(ENTRIES_OFFSET + index * ENTRY_SIZE)));
  return entries.every(({ status }) => STATUSES.includes(status)) ? entries : undefined;
}
