import type { Device } from "../../device/device.js";

export const holdsOlderFileSystem = (device: Device): boolean => device.size < 0;
