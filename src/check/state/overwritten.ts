/** What a check knows of something else having been written over its file system. */
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { SECTOR_SIZE } from "../../format/inode/inode.js";
import type { Present } from "../../salvage/unformat/present.js";
import { BitSet } from "../../util/bit-set.js";
import type { FormatOver, OlderFileSystem } from "../../salvage/unformat/older.js";

export class Overwritten {
  /** `start`: the superblock is gone, and it is not known how much more. `unformat`: another file system was there. */
  #cause: "start" | "unformat" | undefined;
  #present: Present | undefined;
  #destroyed: readonly ByteSpan[] = [];
  #format: FormatOver | undefined;
  private readonly repairedSectors = new BitSet();

  get cause(): "start" | "unformat" | undefined {
    return this.#cause;
  }

  /** Whether another file system has written, and its own metadata does not say where. */
  get isUncharted(): boolean {
    return this.#present !== undefined && this.#present.superblock === undefined;
  }

  /** Where the other file system wrote, or may have. */
  get known(): readonly ByteSpan[] {
    return this.#present ? [...this.#present.written.spans, ...this.#present.maybeWritten.spans] : [];
  }

  /** What salvage must not take for this file system's own. */
  get destroyed(): readonly ByteSpan[] {
    return this.#destroyed;
  }

  get format(): FormatOver | undefined {
    return this.#format;
  }

  noteLostStart(): void {
    this.#cause ??= "start";
  }

  /** The inode tables, which are given by group, have been cleared of the other's bytes. */
  noteUnformat(
    present: Present,
    tables: readonly ByteSpan[],
    { stray, strayInUnused = [], oldLogs, writes, hasGuessedNumbers }: OlderFileSystem,
  ): void {
    const erased = new RangeList(stray);
    const takenGroups = tables.flatMap(({ offset, length }, group) =>
      erased.within(offset, length).length > 0 ? group : [],
    );
    this.#format = { oldLogs, takenGroups, hasGuessedNumbers };
    this.#cause = "unformat";
    this.#present = present;
    const remade = writes.map(({ position, bytes }) => ({ offset: position, length: bytes.length }));
    this.#destroyed = present.written.without(new RangeList([...tables, ...remade])).spans.concat(strayInUnused);
  }

  readonly noteWrite = (position: number, length: number): void => {
    if (this.#cause) this.repairedSectors.add(Math.floor(position / SECTOR_SIZE), Math.ceil(length / SECTOR_SIZE));
  };

  /** What the check has written is sound, but is no sign that the place was spared. */
  isRepaired({ offset, length }: ByteSpan): boolean {
    const end = Math.ceil((offset + length) / SECTOR_SIZE);
    return this.repairedSectors.find(Math.floor(offset / SECTOR_SIZE), end, true) < end;
  }
}
