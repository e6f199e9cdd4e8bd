/** Disks that lvm2 and mdadm made under Linux, what Linux read from them, and those tools as judges. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { MemoryDevice } from "../../../src/device/memory-device.js";
import { check } from "../../../src/index.js";
import { OpenImage } from "../../../src/volume/image.js";
import { hasLoopDevices, withLoop } from "../../cli/support/processes.js";
import { expectSameBytes, valid } from "../../library/support.js";
import { isInstalled, NOW, run } from "../../support/commands.js";
import { ROOT, scratchFile, scratchFolder } from "../../support/files.js";

const FOLDER = join(ROOT, "test/volume/linux/disks");

export const hasXz = isInstalled("xz");
export const hasLvm = hasLoopDevices && isInstalled("lvm") && isInstalled("partx");
export const hasMdadm = hasLoopDevices && isInstalled("mdadm") && isInstalled("partx");

/** Each file system that can be read, with the SHA-256 of the device that Linux made for it. */
export const VOLUMES = readFileSync(join(FOLDER, "sums.txt"), "utf8")
  .trim()
  .split("\n")
  .map((line) => line.split(" "))
  .map(([disk, name, sum]) => ({ disk, name, sum, choice: name === "-" ? {} : { volume: name } }));

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

export function diskBytes(name) {
  return run("xz", ["-dc", join(FOLDER, `${name}.img.xz`)], { encoding: "buffer" }).stdout;
}

export function diskFile(name) {
  return scratchFile("disk.img", diskBytes(name));
}

/** Runs `use` with the device of one volume of a disk in memory. */
export async function withVolume(bytes, choice, use) {
  const image = new OpenImage(new MemoryDevice(bytes));
  try {
    return use((await image.onlyVolume("disk", { ...choice, writes: false, howToChoose: String })).device);
  } finally {
    image.close();
  }
}

export function volumeBytes(bytes, choice) {
  return withVolume(bytes, choice, (device) => Buffer.from(readBytes(device, 0, device.size)));
}

/** Where the volume's first byte lies on the disk. */
export function startOf(bytes, choice) {
  return withVolume(bytes, choice, ({ location }) => location.offset ?? 0);
}

export async function repair(image, options = {}) {
  return valid(await check(image, { mode: "yes", force: true, undoFile: false, time: NOW, ...options }));
}

export const noticesOf = ({ notices }) => notices.map(({ message }) => message).join("\n");

export async function expectRefusal(bytes, options, words) {
  const path = scratchFile("disk.img", bytes);
  const { exitCode, failure } = await repair(path, options);
  expectSameBytes(readFileSync(path), bytes);
  expect([exitCode, failure]).toEqual([8, expect.stringMatching(words)]);
}

export function countDifferences(one, other) {
  let count = 0;
  for (let at = 0; at < one.length; at += 512) if (one.compare(other, at, at + 512, at, at + 512) !== 0) count++;
  return count;
}

/** Runs `use` with the loop device of a disk, and those of its partitions. */
export function withDevices(path, use, flags = []) {
  const withPartitions = (loop) => {
    // Some kernels read no partition tables themselves.
    run("partx", ["--update", loop]);
    const numbers = run("partx", ["--noheadings", "--output", "NR", loop]).stdout.match(/\d+/g) ?? [];
    return use(
      loop,
      numbers.map((number) => `${loop}p${number}`),
    );
  };
  return withLoop(path, withPartitions, ["--partscan", ...flags]);
}

/** Runs a command of lvm2 that sees these devices only, activates nothing, and leaves the machine's own files alone. */
export function lvm(devices, words) {
  const folder = scratchFolder();
  const config = `global { activation = 0 notify_dbus = 0 use_lvmpolld = 0 locking_dir = "${folder}" }
    activation { udev_sync = 0 monitoring = 0 } backup { backup = 0 archive = 0 }
    devices { hints = "none" obtain_device_list_from_udev = 0 }`;
  const env = { LVM_SYSTEM_DIR: folder, LVM_SUPPRESS_FD_WARNINGS: "1" };
  const result = run("lvm", [...words.split(" "), "--devices", devices.join(), "--config", config], { env });
  expect(result.status, `${words}: ${result.output}`).toBe(0);
  return result.output;
}

/** Runs such a command on the physical volumes of a disk. */
export function lvmOn(path, words) {
  return withDevices(path, (loop, partitions) => lvm(partitions.length > 0 ? partitions : [loop], words));
}
