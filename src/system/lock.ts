/** Keeps two runs from writing one file system. The system lets go of the lock however the process ends. */
import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { getBuiltinModule, platform } from "node:process";
import { codeOf, OperationalError } from "../device/device.js";
import type { FileDevice } from "../device/file-device.js";

/** Has macOS and the BSDs take a lock as they open a file. Node has no name for it. */
const O_EXLOCK = 0x20;
/** Some versions of Node pad a shorter name and some do not, which would give each its own lock. */
const SOCKET_NAME_LENGTH = 108;

export type Release = () => void;

const heldHere = new Set<string | object>();

function busy(name: string): OperationalError {
  return new OperationalError(`${name} is being repaired or restored by another run`);
}

/** Holds a name that only one process can have: an abstract socket, or a named pipe. It serves nothing. */
function holdName(key: string): Release | undefined {
  const path = platform === "linux" ? `\0${key}`.padEnd(SOCKET_NAME_LENGTH, ".") : `\\\\.\\pipe\\${key}`;
  const server = getBuiltinModule("node:net").createServer((connection) => connection.destroy());
  // The name is bound at once. Only the event that tells of a failure comes later.
  server
    .on("error", () => undefined)
    .listen({ path, exclusive: true })
    .unref();
  return server.listening ? () => void server.close() : undefined;
}

function lockInSystem(key: string, path: string): Release | "busy" | "none" {
  if (platform === "linux" || platform === "win32") {
    const release = holdName(key);
    // If no other name can be had either, it is not that this one is taken.
    const probe = release ? undefined : holdName(`e2mend-${Math.random()}`);
    probe?.();
    return release ?? (probe ? "busy" : "none");
  }
  try {
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return () => closeSync(descriptor);
  } catch (error) {
    return codeOf(error) === "EAGAIN" ? "busy" : "none";
  }
}

/** Locks against other jobs of this process. */
export function lockHere(key: string | object, name: string): Release {
  if (heldHere.has(key)) throw busy(name);
  heldHere.add(key);
  return () => void heldHere.delete(key);
}

/** Locks by what the file is, whatever name it was opened by. Where the system has no lock to give, `warn` is told. */
export function lockFile(file: FileDevice, path: string, warn?: (text: string) => void): Release {
  const status = fstatSync(file.descriptor, { bigint: true });
  const key = `e2mend-${status.isBlockDevice() ? status.rdev : `${status.dev}-${status.ino}`}-at-${file.offset}`;
  const releaseHere = lockHere(key, path);
  const release = lockInSystem(key, path);
  if (release === "busy") {
    releaseHere();
    throw busy(path);
  }
  if (release === "none") warn?.("This system offers no lock, so be sure that nothing else is repairing the device.");
  return () => {
    if (release !== "none") release();
    releaseHere();
  };
}
