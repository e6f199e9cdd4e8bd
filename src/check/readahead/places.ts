import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import type { Context } from "../context.js";
import { MAX_GAP_BYTES } from "./plan.js";

/** Where a file system's bytes lie in files, less those that must not be read without need: unread ones, and bad blocks. */
export class SafePlaces {
  private readonly shunned: RangeList;

  constructor(private readonly context: Context) {
    const { blockSize } = context.fs;
    const bad = Array.from(context.check.badBlocks, (block) => ({ offset: block * blockSize, length: blockSize }));
    this.shunned = new RangeList(bad.concat(context.options.unread?.spans ?? []));
  }

  /** A gap may hold what is shunned. */
  get maxGap(): number {
    return this.shunned.spans.length > 0 ? 0 : MAX_GAP_BYTES;
  }

  isShunned(position: number, length: number): boolean {
    return this.shunned.spans.length > 0 && this.shunned.within(position, length).length > 0;
  }

  /** Nothing, where a virtual disk's tables are damaged. The pass will report that. */
  spansOf(position: number, length: number): FileSpan[] {
    const whole = [{ offset: position, length }];
    const parts = this.isShunned(position, length) ? new RangeList(whole).without(this.shunned).spans : whole;
    const { device } = this.context.fs;
    return tolerantly(() => parts.flatMap((part) => fileSpansOf(device, part.offset, part.length))) ?? [];
  }
}
