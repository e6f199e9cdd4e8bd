/** A guest's disk, as the host sees it: through e2fsprogs, or as a chroot. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";

const TIME_OUT = 900_000;
const CHROOT_PATH = "/usr/sbin:/usr/bin:/sbin:/bin";

export function attempt(program, words, options = {}) {
  const settings = { encoding: "utf8", timeout: TIME_OUT, maxBuffer: Infinity, ...options };
  const { status, stdout, stderr, error } = spawnSync(program, words, settings);
  if (error) throw error;
  return { status, stdout, output: stdout + stderr };
}

export function succeed(program, words, options) {
  const { status, stdout, output } = attempt(program, words, options);
  assert.equal(status, 0, `${program} ${words.join(" ")}\n${output}`);
  return stdout;
}

export class Disk {
  constructor(image) {
    this.image = image;
  }

  copyTo(image) {
    succeed("cp", ["--sparse=always", this.image, image]);
    return new Disk(image);
  }

  /** The output of a debugfs command. */
  ask(command) {
    return succeed("debugfs", ["-R", command, this.image]);
  }

  change(...commands) {
    succeed("debugfs", ["-w", "-f", "-", this.image], { input: commands.join("\n") });
  }

  /** A line of the superblock, by dumpe2fs's name for it. */
  field(name) {
    return new RegExp(`^${name}: +(.*)`, "m").exec(succeed("dumpe2fs", ["-h", this.image]))[1];
  }

  digest() {
    return succeed("cksum", [this.image]);
  }

  assertSound() {
    assert.equal(this.field("Filesystem state"), "clean");
    assert.doesNotMatch(this.field("Filesystem features"), /needs_recovery/);
    succeed("e2fsck", ["-fn", this.image]);
  }

  /** Runs a script in the file system. Its mounts and processes end with it. `files` are first copied to /tmp there. */
  inChroot(script, { files = [] } = {}) {
    this.assertSound();
    const point = join(dirname(this.image), "mount");
    mkdirSync(point, { recursive: true });
    const enter = `point=$1 script=$3; mount -o loop "$2" "$point"; shift 3
      for file; do cp "$file" "$point/tmp"; done
      mount -t proc proc "$point/proc"
      status=0; env -i PATH=${CHROOT_PATH} chroot "$point" sh -ec "$script" 2>&1 || status=$?
      umount -R "$point"; exit $status`;
    const words = ["--mount", "--pid", "--kill-child", "sh", "-ec", enter, "sh", point, this.image, script, ...files];
    const { status, stdout, output } = attempt("unshare", words);
    assert.equal(status, 0, `In the chroot: ${script}\n${output}`);
    return stdout;
  }
}
