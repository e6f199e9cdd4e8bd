/** A running guest, driven through its serial console. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { stripVTControlCharacters } from "node:util";
import { qemuArguments } from "../crash/guest.js";

const TIME_OUT = 900_000;
const LOOK_INTERVAL = 200;
const KERNEL_ARGUMENTS = "root=/dev/vda ro init_on_alloc=0 TERM=dumb";
/** After these, nothing that is awaited will come. */
const DEAD_ENDS = /Kernel panic|You are in emergency mode|requires a manual fsck/;

export const LOGGED_IN = /guest# $/;
export const RESCUE_PROMPT = /\(initramfs\) $/;

/** Reads the kernel and the initramfs from the disk, as a boot loader does. */
function load(root, suffix) {
  const version = /vmlinuz-([^/]+)/.exec(root.ask("ls -p /boot"))[1];
  const [kernel, initramfs] = ["kernel", "initramfs"].map((name) => join(dirname(root.image), name));
  for (const file of [kernel, initramfs]) rmSync(file, { force: true });
  root.ask(`dump /boot/vmlinuz-${version} "${kernel}"`);
  root.ask(`dump /boot/initrd.img-${version}${suffix} "${initramfs}"`);
  return { kernel, initramfs };
}

export class Machine {
  #raw = "";
  #seen = 0;
  #isOn = true;

  /** The root is the first disk. The console is added to the file `log`. */
  constructor(disks, { accelerator, log, memory = 512, append = "", initramfsSuffix = "" }) {
    const files = load(disks[0], initramfsSuffix);
    const words = qemuArguments({ ...files, accelerator, memory, append: `${KERNEL_ARGUMENTS} ${append}` }, disks);
    this.qemu = spawn("qemu-system-x86_64", words, { timeout: TIME_OUT, killSignal: "SIGKILL" });
    this.stopped = once(this.qemu, "close").finally(() => (this.#isOn = false));
    this.qemu.stdin.on("error", () => undefined);
    for (const stream of [this.qemu.stdout, this.qemu.stderr])
      stream.setEncoding("utf8").on("data", (text) => {
        this.#raw += text;
        appendFileSync(log, text);
      });
  }

  get console() {
    return stripVTControlCharacters(this.#raw).replaceAll("\r", "");
  }

  /** Resolves to what has been shown since the last wait, up to the end of the match. */
  async waitFor(pattern) {
    for (;;) {
      const fresh = this.console.slice(this.#seen);
      const match = pattern.exec(fresh);
      if (match) {
        this.#seen += match.index + match[0].length;
        return fresh.slice(0, match.index + match[0].length);
      }
      assert(this.#isOn && !DEAD_ENDS.test(fresh), `The console never showed ${pattern}:\n${fresh.slice(-2000)}`);
      await sleep(LOOK_INTERVAL);
    }
  }

  type(text) {
    this.qemu.stdin.write(text);
  }

  /** Types a command at a prompt. `converse` may answer it. Resolves to its output, if it exits with `status`. */
  async run(command, status = 0, converse = undefined) {
    this.type(`echo "<"begin; ${command}; echo "<"status $?\n`);
    await this.waitFor(/<begin\n/);
    await converse?.();
    const [, output, code] = /^(.*)<status (\d+)\n$/s.exec(await this.waitFor(/<status \d+\n/));
    assert.equal(Number(code), status, `${command} exited with ${code}:\n${output}`);
    return output;
  }

  async shutDown() {
    this.type("systemctl poweroff\n");
    await this.waitFor(/reboot: Power down/);
    await this.stopped;
  }

  async cutPower() {
    this.qemu.kill("SIGKILL");
    await this.stopped;
  }
}
