/** Runs a shell script under a Linux that has md and the device mapper, with this machine's lvm2, mdadm and e2fsprogs. */
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { qemuArguments } from "../../crash/guest.js";

const TIME_OUT = 1_800_000;
const DISK_SIZE = 1 << 30;
const PROGRAMS = "busybox lvm dmsetup mdadm losetup sfdisk mke2fs debugfs e2fsck".split(" ");
const MODULE_FOLDERS = "drivers/md drivers/virtio drivers/block drivers/dax crypto lib fs/btrfs".split(" ");
const SUCCESS = "The script succeeded.";

const output = (program, words, options) => execFileSync(program, words, { maxBuffer: Infinity, ...options });

function copyProgram(name, folder) {
  const path = String(output("sh", ["-c", `PATH=$PATH:/usr/sbin:/sbin command -v ${name}`])).trim();
  cpSync(path, join(folder, "bin", basename(path)), { dereference: true });
  for (const library of String(output("ldd", [path])).match(/\/\S+/g))
    cpSync(library, join(folder, library), { dereference: true });
}

function packInitramfs(root, version, programs, folder) {
  for (const name of ["dev", "etc/lvm", "mnt", "proc", "run", "sbin", "sys", "tmp", "work"])
    mkdirSync(join(folder, name), { recursive: true });
  for (const name of programs) copyProgram(name, folder);
  for (const name of MODULE_FOLDERS) {
    const path = join("lib/modules", version, "kernel", name);
    cpSync(join(root, path), join(folder, path), { recursive: true });
  }
  output("busybox", ["depmod", "-b", folder, version]);
  cpSync(fileURLToPath(new URL("init.sh", import.meta.url)), join(folder, "init"));
  const input = readdirSync(folder, { recursive: true }).join("\n");
  return output("busybox", ["cpio", "-oH", "newc"], { cwd: folder, input, stdio: "pipe" });
}

/**
 * `root` holds an unpacked kernel package. The script runs in a copy of the folder `work`, which is then copied back.
 * Returns the console's text, and throws that if the script fails.
 */
export function runInGuest(root, script, work, morePrograms = []) {
  const folder = mkdtempSync(join(tmpdir(), "e2mend-guest-"));
  try {
    const [version] = readdirSync(join(root, "lib/modules"));
    const kernel = join(root, "boot", `vmlinuz-${version}`);
    const initramfs = join(folder, "initramfs");
    const image = join(folder, "work.tar");
    writeFileSync(initramfs, packInitramfs(root, version, [...PROGRAMS, ...morePrograms], join(folder, "tree")));
    writeFileSync(join(work, "script.sh"), script);
    output("tar", ["-cf", image, "-C", work, "."]);
    truncateSync(image, DISK_SIZE);
    const machine = { accelerator: "tcg", memory: 1536, kernel, initramfs, append: "panic=-1" };
    const options = {
      encoding: "utf8",
      timeout: TIME_OUT,
      killSignal: "SIGKILL",
      stdio: ["ignore", "pipe", "inherit"],
    };
    const { stdout, error } = spawnSync("qemu-system-x86_64", qemuArguments(machine, [{ image }]), options);
    if (!stdout?.includes(SUCCESS)) throw new Error(`The guest failed:\n${stdout}`, { cause: error });
    output("tar", ["-xf", image, "-C", work]);
    return stdout;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
