import { spawn } from "node:child_process";
import { closeSync, constants, existsSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
import { vi } from "vitest";
import { commandPath, ENVIRONMENT, isInstalled, run } from "../../support/commands.js";
import { scratchFile } from "../../support/files.js";

export const isLinux = process.platform === "linux";
export const hasScript = isLinux && isInstalled("script");
export const hasLoopDevices =
  isLinux && process.getuid() === 0 && existsSync("/dev/loop-control") && run("losetup", ["-f"]).status === 0;
export const hasNamespaces = hasLoopDevices && run("unshare", ["-m", "true"]).status === 0;

export const withConfig = (text, env = {}) => ({ env: { E2FSCK_CONFIG: scratchFile("e2fsck.conf", text), ...env } });

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** A running program. `output` and `extra` gather its standard streams and its descriptor 3. */
export function start(program, words, { env = {} } = {}) {
  const child = spawn(program, words, { env: { ...ENVIRONMENT, ...env }, stdio: ["pipe", "pipe", "pipe", "pipe"] });
  const running = {
    child,
    output: "",
    extra: "",
    status: new Promise((resolve) => child.on("close", resolve)),
    shows: (pattern) => eventually(() => pattern.exec(running.output) ?? Promise.reject(new Error(running.output))),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (running.output += text));
  child.stdio[3].on("data", (text) => (running.extra += text));
  return running;
}

export const startOurs = (words, options) => start(process.execPath, [commandPath("e2mend"), ...words], options);

/** Starts e2mend, and calls `act` while it is held up reading its config from a named pipe. */
export async function startHeld(words, act, config = "") {
  const pipe = scratchFile("pipe.conf");
  run("mkfifo", [pipe]);
  const running = startOurs(words, { env: { E2FSCK_CONFIG: pipe } });
  const writer = await open(pipe, "w");
  await act(running);
  await writer.writeFile(config);
  await writer.close();
  return running;
}

/** Runs e2mend in a pseudo-terminal, between lines that give its process id, its exit code and the terminal's state. */
export function startAtTerminal(words, env = {}) {
  const command = [process.execPath, commandPath("e2mend"), ...words].map((word) => `'${word}'`).join(" ");
  const lines = `sh -c 'echo "pid $$"; exec "$@"' sh ${command}; echo "exit $?"; stty -a`;
  const terminal = { SHELL: "/bin/sh", TERM: "xterm", NO_COLOR: "", ...env };
  return start("script", ["-qec", lines, "/dev/null"], { env: terminal });
}

/** Runs `use` with a loop device over an image of the test's own. */
export async function withLoop(image, use, flags = []) {
  const { status, stdout, output } = run("losetup", ["--find", "--show", ...flags, image]);
  if (status !== 0) throw new Error(output);
  try {
    return await use(stdout.trim());
  } finally {
    run("losetup", ["--detach", stdout.trim()]);
  }
}

/** Holds a block device exclusively, as RAID or another checker would. */
export async function whileHeld(device, use) {
  const descriptor = openSync(device, constants.O_RDONLY | constants.O_EXCL);
  try {
    return await use();
  } finally {
    closeSync(descriptor);
  }
}
