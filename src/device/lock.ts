/** Keeps two runs from writing one file system. The system lets go of the lock however the process ends. */
import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { platform } from "node:os";
import { codeOf, type Device, OperationalError } from "./device.js";
import type { FileDevice } from "./file-device.js";

/** Has macOS and the BSDs take a lock as they open a file. Node has no name for it. */
const O_EXLOCK = 0x20;
/** Some versions of Node pad a shorter name and some do not, which would give each its own lock. */
const SOCKET_NAME_LENGTH = 108;
const BUSY_CODES = new Set(["EADDRINUSE", "EAGAIN"]);

export type Release = () => Promise<void> | void;

const heldHere = new Set<string | Device>();

function busy(name: string): OperationalError {
  return new OperationalError(`${name} is being repaired or restored by another run`);
}

/** Holds a name that only one process can have: an abstract socket, or a named pipe. It serves nothing. */
async function holdName(address: string): Promise<Release> {
  const { createServer } = await import("node:net");
  const server = createServer((connection) => connection.destroy()).unref();
  await new Promise<void>((resolve, reject) =>
    server.on("error", reject).listen({ path: address, exclusive: true }, resolve),
  );
  return () => new Promise((resolve) => server.close(() => resolve()));
}

async function lockInSystem(key: string, path: string): Promise<Release> {
  if (platform() === "linux") return holdName(`\0${key}`.padEnd(SOCKET_NAME_LENGTH, "."));
  if (platform() === "win32") return holdName(`\\\\.\\pipe\\${key}`);
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
  return () => closeSync(descriptor);
}

/** Locks against other jobs of this process. */
export function lockHere(key: string | Device, name: string): () => void {
  if (heldHere.has(key)) throw busy(name);
  heldHere.add(key);
  return () => void heldHere.delete(key);
}

/** Locks by what the file is, whatever name it was opened by. Where the system has no lock to give, `warn` is told. */
export async function lockFile(file: FileDevice, path: string, warn: (text: string) => void): Promise<Release> {
  const status = fstatSync(file.descriptor, { bigint: true });
  const key = `e2mend-${status.isBlockDevice() ? status.rdev : `${status.dev}-${status.ino}`}-at-${file.offset}`;
  const releaseHere = lockHere(key, path);
  try {
    const release = await lockInSystem(key, path);
    return async () => {
      await release();
      releaseHere();
    };
  } catch (error) {
    if (BUSY_CODES.has(codeOf(error) ?? "")) {
      releaseHere();
      throw busy(path);
    }
    warn(`This system offers no lock (${codeOf(error)}), so be sure that nothing else is repairing the device.`);
    return releaseHere;
  }
}
