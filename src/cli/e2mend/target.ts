/** From a name on the command line to a file or block device. */
import type { FilePlace } from "../../device/file-device.js";
import { pathOfDevice } from "../../system/find-device.js";
import { placeNamed } from "../../volume/address.js";
import { UsageError } from "../flags.js";

export function resolveTarget(operand: string): FilePlace {
  const place = placeNamed(operand, UsageError);
  return { ...place, path: pathOfDevice(place.path) };
}
