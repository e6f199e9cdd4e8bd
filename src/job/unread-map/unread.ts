import type { CheckSettings } from "../../check/settings.js";
import type { RescueMap } from "../../config/rescue-map.js";
import type { ByteSpan } from "../../device/range-list.js";
import { footprintOf, spansIn } from "../../device/region.js";
import type { PlacedDevice } from "../../volume/placed-device.js";

/** The part of a rescue map that lies in one file system. A map that says too little destroys nothing. */
export function unreadIn(
  { spans, covers, mappedAt }: RescueMap,
  device: PlacedDevice,
  warn: (text: string) => void,
): NonNullable<CheckSettings["unread"]> {
  const location = { ...device.location, length: device.size };
  const isCovered = ({ offset, length }: ByteSpan): boolean =>
    covers.offset <= offset && covers.offset + covers.length >= offset + length;
  if (!footprintOf(location).every(isCovered))
    warn("The map does not cover all of this file system. What it leaves out counts as read.");
  return { spans: spansIn(location, spans), mappedAt };
}
