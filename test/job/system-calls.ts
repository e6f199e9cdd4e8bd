/** Puts a hook before the calls of node:fs that read, write and sync, so that tests see the real code's real I/O. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const HOOKED = [
  "openSync",
  "readSync",
  "writeSync",
  "fdatasyncSync",
  "fsyncSync",
  "ftruncateSync",
  "renameSync",
  "rmSync",
];
const SYNCS = new Set(["fdatasyncSync", "fsyncSync"]);

export function systemError(code) {
  const text = { EIO: "i/o error", ENOSPC: "no space left on device" }[code];
  return Object.assign(new Error(`${code}: ${text}, call`), { code });
}

/**
 * Runs an action, and shows `hook` each call about a file in `folder` before it is made. A hook may throw.
 * Syncs are not passed on: these tests model the disk themselves.
 */
export async function withHook(folder, hook, action) {
  const real = Object.fromEntries(HOOKED.map((name) => [name, fs[name]]));
  const paths = new Map();
  for (const name of HOOKED) {
    fs[name] = (first, ...rest) => {
      const path = typeof first === "number" ? paths.get(first) : String(first);
      const isOurs = path?.startsWith(folder);
      const call = () => real[name](first, ...rest);
      if (isOurs) hook({ name: name.replace("Sync", ""), path, rest, call });
      if (isOurs && SYNCS.has(name)) return undefined;
      const result = call();
      if (name === "openSync") paths.set(result, path);
      if (name === "renameSync") for (const [number, old] of paths) if (old === path) paths.set(number, rest[0]);
      return result;
    };
  }
  syncBuiltinESMExports();
  try {
    return await action();
  } finally {
    Object.assign(fs, real);
    syncBuiltinESMExports();
  }
}

export function withoutSyncs(folder, action) {
  return withHook(folder, () => undefined, action);
}
