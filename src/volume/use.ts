import { peek } from "../device/peek.js";
import { footprintOf } from "../device/region.js";
import { type DeviceUse, findDeviceUse } from "../system/device-use.js";
import type { VolumeAddress } from "./address.js";
import { containerOf } from "./virtual/recognise.js";

/** What else is using a volume, so that it must not be written. Never throws. */
export function findVolumeUse(address: VolumeAddress): DeviceUse | undefined {
  const isVirtual = peek(address.path, (file) => containerOf(file, address)) !== undefined;
  return findDeviceUse(address.path, isVirtual ? "virtual disk" : footprintOf(address));
}
