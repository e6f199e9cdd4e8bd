import { bufferOf, sameBytes } from "../util/bytes.js";
import { PAGE_SIZE } from "./overlay.js";

/** Writing so few unchanged pages again costs less than another write does. */
const MAX_BRIDGED_PAGES = 3;

/** Whole pages that a commit is about to overwrite. The bytes are valid until the commit ends. */
export interface Change {
  readonly position: number;
  readonly before: Uint8Array;
  readonly after: Uint8Array;
}

/** The part of a change from one of its pages up to another. */
export function partOf({ position, before, after }: Change, firstPage: number, endPage: number): Change {
  const start = firstPage * PAGE_SIZE;
  const end = endPage * PAGE_SIZE;
  return { position: position + start, before: before.subarray(start, end), after: after.subarray(start, end) };
}

function pageDiffers(before: Buffer, after: Uint8Array, page: number): boolean {
  const start = page * PAGE_SIZE;
  return before.compare(after, start, start + PAGE_SIZE, start, start + PAGE_SIZE) !== 0;
}

/** The parts of a change that make a difference. */
export function differences(change: Change): Change[] {
  if (sameBytes(change.before, change.after)) return [];
  const before = bufferOf(change.before);
  const after = change.after;
  const count = change.after.length / PAGE_SIZE;
  const parts: Change[] = [];
  for (let first = 0; first < count; first++) {
    if (!pageDiffers(before, after, first)) continue;
    let end = first + 1;
    // Looks from the farthest page within reach backwards: if that one differs, those between need no comparing.
    for (let page = Math.min(end + MAX_BRIDGED_PAGES, count - 1); page >= end; page--) {
      if (!pageDiffers(before, after, page)) continue;
      end = page + 1;
      page = Math.min(end + MAX_BRIDGED_PAGES + 1, count);
    }
    parts.push(end - first === count ? change : partOf(change, first, end));
    first = end;
  }
  return parts;
}
