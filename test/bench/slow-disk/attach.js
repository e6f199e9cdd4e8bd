// Makes a block device with the delays of a real disk out of an image. It needs root, FUSE and a free loop device.
import { execFileSync, spawn } from "node:child_process";
import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** 128 KiB, which most disks get from Linux. */
const READ_AHEAD_SECTORS = "256";
const START_MILLISECONDS = 20_000;

const run = (program, ...words) => execFileSync(program, words, { encoding: "utf8" }).trim();

function onLoopDevice(file, use) {
  const device = run("losetup", "--find", "--show", "--read-only", "--direct-io=on", file);
  // The setting outlasts the use of the device.
  const before = run("blockdev", "--getra", device);
  try {
    run("blockdev", "--setra", READ_AHEAD_SECTORS, device);
    return use(device);
  } finally {
    run("blockdev", "--setra", before, device);
    run("losetup", "--detach", device);
  }
}

/** Calls `use` with the path of the device, of which nothing is cached. `file` is made to mount it on. */
export function onSlowDisk(model, image, file, use) {
  writeFileSync(file, "");
  const words = [join(import.meta.dirname, "server.js"), model, image, file];
  spawn(process.execPath, words, { stdio: "inherit" });
  for (const start = Date.now(); statSync(file).size === 0; run("sleep", "0.1"))
    if (Date.now() - start > START_MILLISECONDS) throw new Error("the slow disk did not start");
  try {
    return onLoopDevice(file, use);
  } finally {
    run("umount", "--lazy", file);
  }
}
