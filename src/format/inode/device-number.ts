/** The number of a device file. One that fits two bytes lies in the first word of the map area, any other in the second. */
import type { Inode } from "./inode.js";

export interface DeviceNumber {
  readonly major: number;
  readonly minor: number;
}

export const MAX_MAJOR = 0xfff;
export const MAX_MINOR = 0xfffff;

export function deviceNumberOf(inode: Inode): DeviceNumber {
  const short = inode.mapWord(0);
  const long = inode.mapWord(1);
  if (short !== 0) return { major: (short >>> 8) & 0xff, minor: short & 0xff };
  return { major: (long >>> 8) & MAX_MAJOR, minor: (long & 0xff) | ((long >>> 12) & 0xfff00) };
}

export function setDeviceNumber(inode: Inode, { major, minor }: DeviceNumber): void {
  const isShort = major <= 0xff && minor <= 0xff;
  inode.setMapWord(0, isShort ? (major << 8) | minor : 0);
  inode.setMapWord(1, isShort ? 0 : (minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12));
}
