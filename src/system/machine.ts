/** Facts about the machine that e2fsck.conf refers to. `root` is where /sys, /proc and /lib are. */
import { namesIn, statusOf, textOf } from "./kernel-files.js";

export function isOnBattery(root = ""): boolean {
  const folder = `${root}/sys/class/power_supply`;
  // A supply whose scope is a device powers only a mouse or the like.
  const supplies = namesIn(folder)
    .map((name) => (field: string) => textOf(`${folder}/${name}/${field}`))
    .filter((read) => read("scope") !== "Device");
  if (supplies.some((read) => read("type") !== "Battery" && Number(read("online")) > 0)) return false;
  return supplies.some((read) => read("type") === "Battery" && read("status") === "Discharging");
}

/** Whether the running kernel has ext4, built in or as a module. */
export function kernelHasExt4(root = ""): boolean {
  if (/\text4$/m.test(textOf(`${root}/proc/filesystems`) ?? "")) return true;
  const release = textOf(`${root}/proc/sys/kernel/osrelease`);
  return release !== undefined && statusOf(`${root}/lib/modules/${release}/kernel/fs/ext4`) !== undefined;
}
