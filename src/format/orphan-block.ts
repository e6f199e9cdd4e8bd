import { highWord, viewOf } from "../util/bytes.js";
import { crc32cRange, crc32cWord } from "../util/crc.js";

const MAGIC = 0x0b10ca04;
const TAIL_SIZE = 8; // ob_magic, ob_checksum

/** One block of the orphan file: inode numbers, then a magic number and a checksum. */
export class OrphanBlock {
  private readonly view: DataView;
  private readonly tail: number;

  /** `inodeSeed` is left out on a file system without metadata checksums. */
  constructor(
    readonly bytes: Uint8Array,
    private readonly block: number,
    private readonly inodeSeed: number | undefined,
  ) {
    this.view = viewOf(bytes);
    this.tail = bytes.length - TAIL_SIZE;
  }

  get hasMagic(): boolean {
    return this.view.getUint32(this.tail, true) === MAGIC;
  }

  get checksumIsValid(): boolean {
    return (
      this.inodeSeed === undefined || this.view.getInt32(this.tail + 4, true) === this.computeChecksum(this.inodeSeed)
    );
  }

  get inodes(): number[] {
    const slots = Array.from({ length: this.tail / 4 }, (_, slot) => this.view.getUint32(4 * slot, true));
    return slots.filter((inode) => inode !== 0);
  }

  /** Makes this a valid block that lists nothing. */
  clear(): this {
    this.bytes.fill(0);
    this.view.setUint32(this.tail, MAGIC, true);
    return this.updateChecksum();
  }

  /** Takes inodes off the block. */
  drop(inodes: ReadonlySet<number>): this {
    for (let at = 0; at < this.tail; at += 4) if (inodes.has(this.view.getUint32(at, true))) this.view.setUint32(at, 0);
    return this.updateChecksum();
  }

  updateChecksum(): this {
    if (this.inodeSeed !== undefined) this.view.setInt32(this.tail + 4, this.computeChecksum(this.inodeSeed), true);
    return this;
  }

  private computeChecksum(inodeSeed: number): number {
    return crc32cRange(crc32cWord(crc32cWord(inodeSeed, this.block), highWord(this.block)), this.view, 0, this.tail);
  }
}
