import type { CheckSettings } from "../../check/settings.js";
import type { RescueMap } from "../../config/rescue-map.js";
import { RangeList } from "../../device/range-list.js";
import type { Volume } from "../../volume/image.js";

/** The part of a rescue map that lies in one file system. A map that says too little destroys nothing. */
export function unreadIn(
  { spans, covers, mappedAt }: RescueMap,
  { place, partition }: Volume,
  size: number,
  warn: (text: string) => void,
): NonNullable<CheckSettings["unread"]> {
  const start = ("path" in place ? place.offset : partition?.offset) ?? 0;
  if (covers.offset > start || covers.offset + covers.length < start + size)
    warn("The map does not cover all of this file system. What it leaves out counts as read.");
  const within = new RangeList(spans).within(start, size);
  return { spans: within.map(({ offset, length }) => ({ offset: offset - start, length })), mappedAt };
}
