import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { ROOT } from "./files.js";

export const NOW = 1_800_000_000;

/** Keeps the machine's own config, clock and undo folder out of a run, ours or e2fsprogs'. */
export const ENVIRONMENT = {
  ...process.env,
  NODE_EXTRA_CA_CERTS: undefined,
  PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
  E2FSCK_CONFIG: "/dev/null",
  E2FSCK_TIME: String(NOW),
  E2FSPROGS_UNDO_DIR: "none",
  DEBUGFS_PAGER: "__none__",
  LC_ALL: "C",
  TZ: "UTC",
};

/** `status` is null if the program was killed, or is not installed. */
export function run(program, words, { env = {}, ...options } = {}) {
  const { status, stdout, stderr } = spawnSync(program, words, {
    encoding: "utf8",
    timeout: 100_000,
    killSignal: "SIGKILL",
    maxBuffer: 1 << 28,
    env: { ...ENVIRONMENT, ...env },
    ...options,
  });
  return { status, stdout, stderr, output: `${stdout}${stderr}` };
}

export function isInstalled(program) {
  return run("sh", ["-c", `command -v ${program}`]).status === 0;
}

/** The built file of one of our commands. */
export function commandPath(name) {
  return join(ROOT, "dist", `${name}.cjs`);
}

export function runOurs(name, words, options = {}) {
  return run(process.execPath, [commandPath(name), ...words], options);
}

export function e2mend(words, options = {}) {
  return runOurs("e2mend", words, options);
}

/** Runs, in a shell, the command that follows some words in the output. */
export function paste({ output }, words, options = {}) {
  const [, command] = new RegExp(`${words}: (.*)`).exec(output);
  const alias = `e2mend() { "${process.execPath}" "${commandPath("e2mend")}" "$@"; }`;
  return run("sh", ["-c", `${alias}; ${command}`], options);
}
