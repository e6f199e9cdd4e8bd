import type { Inode, InodeTime } from "./inode.js";

/** In seconds, with a fraction. */
export function exactTime(inode: Inode, name: InodeTime): number {
  return inode.time(name) + (inode.get(`${name}Extra`) >>> 2) / 1e9;
}
