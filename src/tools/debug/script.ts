/** e2mend-debug for programs: runs a script, and returns what it would have printed. */
import { resolve } from "node:path";
import { type Device, OperationalError } from "../../device/device.js";
import { MemoryDevice } from "../../device/memory-device.js";
import { Slice } from "../../device/slice.js";
import { optionsFor } from "../../volume/choice.js";
import { plainImage } from "../../volume/given.js";
import type { Host } from "./host.js";
import { runLine, runSession } from "./interpreter.js";
import { linesOf } from "./script-lines.js";
import { Session } from "./session.js";

const MAX_OUTPUT_BYTES = 256 << 20;

export interface DebugOptions {
  /** Lets commands change the target. By default they fail instead. */
  readonly write?: boolean;
  /** Where to save what the script overwrites. */
  readonly undoFile?: string;
  /** The time to stamp on changes, in seconds since 1970. By default, the clock's. */
  readonly now?: number;
  /** The partition of a whole disk. */
  readonly partition?: number;
  /** A logical volume, as `GROUP/NAME`. */
  readonly volume?: string;
  /** Write to one member of a RAID1, which then differs from the others. */
  readonly splitMirror?: boolean;
}

export interface DebugMessage {
  /** The line of the script, counted from 1. It is 0 for a message about opening the target. */
  readonly line: number;
  readonly message: string;
}

export interface DebugResult {
  /** What the commands printed, read as UTF-8. Dates are in UTC. */
  readonly output: string;
  /** The same output as it is, for `cat`. */
  readonly bytes: Uint8Array;
  /** Empty if every command succeeded. One that fails does not stop the script. */
  readonly errors: readonly DebugMessage[];
  readonly warnings: readonly DebugMessage[];
}

/** A caller's device is wrapped, since one that has a `path` would pass for a file. */
function targetOfScript(target: string | Uint8Array | Device): string | Device {
  if (typeof target === "string") return target;
  return target instanceof Uint8Array ? new MemoryDevice(target) : new Slice(target, 0, Infinity);
}

/** Rejects if the target cannot be opened or saved. The library has checked the arguments. */
export async function runScriptOn(
  target: string | URL | Uint8Array | ArrayBuffer | Device,
  script: string | Uint8Array,
  { write = false, undoFile, now, partition, volume, splitMirror }: DebugOptions = {},
  /** Where the host's files are looked for. */
  localFolder = resolve(),
): Promise<DebugResult> {
  const image = plainImage(target);
  const lines = linesOf(script);
  const pieces: Uint8Array[] = [];
  const errors: DebugMessage[] = [];
  const warnings: DebugMessage[] = [];
  let line = 0;
  let size = 0;
  const host: Host = {
    write(bytes) {
      if (size + bytes.length > MAX_OUTPUT_BYTES) throw new OperationalError("the output passes 256 MiB; use dump");
      size += bytes.length;
      pieces.push(bytes);
    },
    complain: (severity, message) => void (severity === "failure" ? errors : warnings).push({ line, message }),
    ask: () => Promise.resolve(lines.at(line++)),
    now: () => now ?? Math.floor(Date.now() / 1000),
    localTime: false,
    isTerminal: false,
  };
  const session = new Session(host, localFolder);
  await runSession(session, async () => {
    const name = typeof image === "string" ? image : "the device";
    const choice = { partition, volume, splitMirror, howToChoose: optionsFor };
    await session.open(targetOfScript(image), { choice, name, writable: write, undoFile });
    while (line < lines.length && !session.hasQuit) await runLine(session, lines[line++]);
  });
  const bytes = Buffer.concat(pieces);
  return { output: bytes.toString(), bytes, errors, warnings };
}
