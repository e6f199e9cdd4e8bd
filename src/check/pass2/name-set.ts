import { addNew } from "../../util/collections.js";
import { type EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";

/** The names in one directory block, kept as places in its buffer so that nothing is allocated. */
export class NameSet {
  private readonly mask: number;
  private readonly stamps: Int32Array;
  private readonly hashes: Int32Array;
  private readonly places: Int32Array;
  /** A slot is taken if it has this stamp, so emptying the set is one step. */
  private stamp = 0;
  /** For directories whose names are compared in another form than they are stored. */
  private readonly folded = new Set<string>();

  constructor(blockSize: number) {
    const slots = 2 ** Math.ceil(Math.log2((2 * blockSize) / MIN_ENTRY_SIZE));
    this.mask = slots - 1;
    this.stamps = new Int32Array(slots);
    this.hashes = new Int32Array(slots);
    this.places = new Int32Array(slots);
  }

  clear(): void {
    this.stamp++;
    if (this.folded.size > 0) this.folded.clear();
  }

  /** Returns false if the name is there already. Any hash of the name will do, if it is always the same one. */
  add(entry: EntryView, hash: number): boolean {
    const { stamps, hashes, places, stamp, mask } = this;
    let slot = (hash ^ (hash >>> 15)) & mask;
    for (; stamps[slot] === stamp; slot = (slot + 1) & mask) {
      if (hashes[slot] === hash && entry.hasSameNameAs(places[slot])) return false;
    }
    stamps[slot] = stamp;
    hashes[slot] = hash;
    places[slot] = entry.offset;
    return true;
  }

  addFolded(name: Uint8Array): boolean {
    return addNew(this.folded, Buffer.from(name).toString("latin1"));
  }
}
