/** A new file system on a loop device, mounted, with a workload. Nothing touches its folder /quiet. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, Disk, succeed } from "../boot/disk.js";

const COMMAND = fileURLToPath(new URL("../../dist/e2mend.cjs", import.meta.url));
export const WORKLOADS = ["files", "names", "maps", "orphans", "commits", "freezes"];
const QUIET_FILES = 600;
/** Linux writes a block of inodes whole, so a fault must lie far from all that it changes. */
export const VICTIM = "/quiet/sub/f400";
const [LINK_COUNT, FIRST_ENTRY] = [0x1a, 24];

export function checkLive(target) {
  const env = { ...process.env, E2FSCK_CONFIG: "/dev/null" };
  return new Promise((resolve) =>
    execFile(process.execPath, [COMMAND, "--live", target], { env }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, output: stdout + stderr }),
    ),
  );
}

export function compileWorkload(program) {
  succeed("gcc", ["-static", "-O1", "-w", "-o", program, fileURLToPath(new URL("work.c", import.meta.url))]);
}

export function makeQuietTree(tree) {
  fs.mkdirSync(join(tree, "quiet/sub"), { recursive: true });
  for (let index = 100; index < 100 + QUIET_FILES; index++)
    fs.writeFileSync(join(tree, `quiet/sub/f${index}`), "x".repeat(500));
}

/** Where a link count and a directory's entry lie, in bytes. */
export function placesOfFaults(disk) {
  const blockSize = Number(disk.field("Block size"));
  const [, block, offset] = /block (\d+), offset (\w+)/.exec(disk.ask(`imap ${VICTIM}`));
  const entries = Number(disk.ask("bmap /quiet/sub 0"));
  return [block * blockSize + Number(offset) + LINK_COUNT, entries * blockSize + FIRST_ENTRY];
}

/** Changes one bit under the mount. A second call changes it back. */
export function flip({ image }, position) {
  const [file, byte] = [fs.openSync(image, "r+"), Buffer.alloc(1)];
  fs.readSync(file, byte, 0, 1, position);
  fs.writeSync(file, Buffer.of(byte[0] ^ 2), 0, 1, position);
  fs.closeSync(file);
}

export class BusyDisk {
  #undo = [];

  /** `folder` holds the tree and the compiled workload. */
  constructor(folder) {
    this.folder = folder;
    this.disk = new Disk(join(folder, "disk.img"));
    this.point = join(folder, "mount");
  }

  /** Returns false if this kernel cannot mount it. */
  mount({ make, options = "defaults", hasExternalJournal }) {
    const { folder, disk, point } = this;
    const journal = hasExternalJournal ? ["-J", `device=${this.#makeJournal()}`] : [];
    fs.rmSync(disk.image, { force: true });
    succeed("mke2fs", ["-q", ...make.split(" "), ...journal, "-d", join(folder, "tree"), disk.image, "1G"]);
    // mke2fs does not count the files that it copies against the quotas.
    if (make.includes("quota")) attempt("e2fsck", ["-fy", disk.image]);
    succeed("e2fsck", ["-fn", ...this.#journalFlags, disk.image]);
    this.faults = placesOfFaults(disk);
    this.device = this.#attach(disk.image);
    fs.mkdirSync(point, { recursive: true });
    if (attempt("mount", ["-o", options, this.device, point]).status !== 0) return false;
    this.#undo.push(() => succeed("umount", [point]));
    fs.mkdirSync(join(point, "busy"));
    return true;
  }

  /** Resolves to what `act` does, which is given a function that counts the workload's steps. */
  async during(workload, act) {
    const counter = join(this.folder, "counter");
    fs.writeFileSync(counter, Buffer.alloc(8));
    const cwd = join(this.point, "busy", workload);
    fs.mkdirSync(cwd);
    const worker = spawn(join(this.folder, "work"), [workload, counter], { cwd, stdio: "ignore" });
    const ended = once(worker, "exit");
    try {
      return await act(() => Number(fs.readFileSync(counter).readBigUInt64LE()));
    } finally {
      worker.kill("SIGKILL");
      await ended;
      attempt("fsfreeze", ["--unfreeze", this.point]);
    }
  }

  /** Returns whether e2fsck passes it, once it is unmounted. */
  close() {
    const steps = this.#undo.splice(0).reverse();
    steps.shift()?.();
    const isSound = attempt("e2fsck", ["-fn", ...this.#journalFlags, this.disk.image]).status === 0;
    for (const step of steps) step();
    return isSound;
  }

  get #journalFlags() {
    return this.journal ? ["-j", this.journal] : [];
  }

  #attach(image) {
    const device = succeed("losetup", ["--find", "--show", image]).trim();
    this.#undo.push(() => succeed("losetup", ["--detach", device]));
    return device;
  }

  #makeJournal() {
    const image = join(this.folder, "journal.img");
    fs.rmSync(image, { force: true });
    succeed("mke2fs", [..."-q -O journal_dev -b 4096".split(" "), image, "64M"]);
    return (this.journal = this.#attach(image));
  }
}
