/** From a name on the command line to a file or block device. */
import { pathOfDevice } from "../../system/find-device.js";
import { placeNamed, type VolumeAddress } from "../../volume/address.js";
import { UsageError } from "../flags.js";

export function resolveTarget(operand: string): VolumeAddress {
  const place = placeNamed(operand, UsageError);
  return { ...place, path: pathOfDevice(place.path) };
}
