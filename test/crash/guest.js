/** Boots a kernel on some disks, with no network. `root` holds the unpacked kernel and busybox-static packages. */
import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, chmodSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const MOST_DISKS = 24;
const TIME_OUT = 600_000;
/** In the order of loading. A kernel may have some built in. */
const MODULES = `virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci virtio_blk
  crc16 crc32c_generic mbcache jbd2 ext4 quota_tree quota_v2`.split(/\s+/);
const KERNEL_ARGUMENTS = "console=ttyS0 quiet oops=panic mitigations=off cryptomgr.notests no_timer_check";

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const deviceOf = (index) => `vd${String.fromCharCode(97 + index)}`;

function copyModules(root, folder) {
  const paths = readdirSync(join(root, "lib/modules"), { recursive: true });
  for (const [index, name] of MODULES.entries()) {
    const path = paths.find((one) => basename(one).startsWith(`${name}.ko`));
    if (!path) continue;
    const bytes = execFileSync("xz", ["-dcf", join(root, "lib/modules", path)], { maxBuffer: Infinity });
    writeFileSync(join(folder, `${10 + index}-${name}.ko`), bytes);
  }
}

function packInitramfs(root, disks, folder) {
  for (const name of ["bin", "dev", "mnt", "modules", "proc"]) mkdirSync(join(folder, name));
  copyModules(root, join(folder, "modules"));
  copyFileSync(join(root, "bin/busybox"), join(folder, "bin/busybox"));
  copyFileSync(beside("init.sh"), join(folder, "init"));
  chmodSync(join(folder, "init"), 0o755);
  execFileSync("gcc", ["-static", "-O1", "-o", join(folder, "bin/perform"), beside("perform.c")]);
  const lines = disks.map(({ options = "defaults", mark = 0 }, index) => `${deviceOf(index)} ${options} ${mark}\n`);
  writeFileSync(join(folder, "disks"), lines.join(""));
  for (const [index, { script }] of disks.entries())
    if (script) writeFileSync(join(folder, `${deviceOf(index)}.script`), script);
  const input = readdirSync(folder, { recursive: true }).join("\n");
  writeFileSync(join(folder, "initramfs"), execFileSync("cpio", ["-oH", "newc", "--quiet"], packing(folder, input)));
}

const packing = (cwd, input) => ({ cwd, input, maxBuffer: Infinity });

function driveArguments({ image, log }, index) {
  const file = { driver: "file", filename: image, cache: { "no-flush": true } };
  const drive = log ? { driver: "blklogwrites", file, log: { ...file, filename: log }, "log-sector-size": 512 } : file;
  return [
    ...["-blockdev", JSON.stringify({ ...drive, "node-name": deviceOf(index) })],
    ...["-device", `virtio-blk-pci,drive=${deviceOf(index)},discard=off,write-zeroes=off`],
  ];
}

/** For a machine with one core, no network, and its console on the standard streams. `memory` is in MiB. */
export function qemuArguments({ accelerator, memory, kernel, initramfs, append }, disks) {
  return [
    ...`-accel ${accelerator} -nic none -m ${memory} -smp 1 -display none -serial stdio -no-reboot`.split(" "),
    ...["-kernel", kernel, "-initrd", initramfs, "-append", `${KERNEL_ARGUMENTS} ${append}`],
    ...disks.flatMap(driveArguments),
  ];
}

function bootOnce({ root, accelerator }, disks) {
  const folder = mkdtempSync(join(tmpdir(), "e2mend-guest-"));
  try {
    packInitramfs(root, disks, folder);
    const kernel = readdirSync(join(root, "boot")).find((name) => name.startsWith("vmlinuz"));
    const files = { kernel: join(root, "boot", kernel), initramfs: join(folder, "initramfs") };
    const words = qemuArguments({ ...files, accelerator, memory: 512, append: "panic=-1" }, disks);
    const options = { encoding: "utf8", timeout: TIME_OUT, stdio: ["ignore", "pipe", "inherit"] };
    const { stdout, error } = spawnSync("qemu-system-x86_64", words, options);
    if (error && !stdout) throw error;
    return stdout;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Returns the console's text, and whether the guest finished with each disk. One that dies is booted again. */
export function boot(guest, disks) {
  const result = { text: "", finished: [] };
  while (result.finished.length < disks.length) {
    const text = bootOnce(guest, disks.slice(result.finished.length).slice(0, MOST_DISKS));
    const started = [...text.matchAll(/started (vd.)/g)];
    if (started.length === 0) throw new Error(`The guest did not start:\n${text}`);
    result.text += text;
    result.finished.push(...started.map(([, device]) => text.includes(`finished ${device}`)));
  }
  return result;
}
