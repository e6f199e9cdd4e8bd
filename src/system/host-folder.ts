/**
 * Making files with untrusted names in a folder of the host. A name is one plain step, and a file is only ever made
 * new, so nothing leads outside the folder or replaces another file, whichever names the host takes for the same.
 * Names and paths are bytes, held in Latin-1.
 */
import { isUtf8 } from "node:buffer";
import { readdirSync } from "node:fs";
import { platform } from "node:process";
import { codeOf } from "../device/device.js";

/** Leaves room for a number within the usual 255 bytes. */
const MAX_STEM = 200;
const MAX_ATTEMPTS = 10_000;
/** How hosts say that they cannot store a name. */
const REFUSALS = ["EINVAL", "EILSEQ", "ENAMETOOLONG", "ENOENT"];
// eslint-disable-next-line no-control-regex
const NOT_ON_WINDOWS = /[\x00-\x1f"*/:<>?\\|]|[. ]$|^(?=(?:con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(?:\.|$))./gi;
const ENDING = /(?<=.)\.\w{1,8}$|$/;

export const bytesOfName = (name: string): Buffer => Buffer.from(name, "latin1");

const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;

function withSuffix(name: string, suffix: string): string {
  const end = name.search(ENDING);
  const stem = end > MAX_STEM ? name.slice(0, MAX_STEM).replace(/[\xc0-\xff][\x80-\xbf]*$/, "") : name.slice(0, end);
  return stem + suffix + name.slice(end);
}

/** What Windows, macOS and exFAT take. */
function portableName(name: string): string {
  const plain = name.replace(NOT_ON_WINDOWS, escaped);
  return withSuffix(isUtf8(bytesOfName(plain)) ? plain : plain.replace(/[\x80-\xff]/g, escaped), "") || "%";
}

/** Windows would take some names for a path, a device or a stream of another file. */
function isOneStep(name: string): boolean {
  return platform === "win32" ? portableName(name) === name : !/^\.{0,2}$|[/\0]/.test(name);
}

/** The spellings to try, each for a host that has refused the one before. */
function spellingsOf(name: string, number: number): string[] {
  return [...new Set([...(isOneStep(name) ? [name] : []), portableName(name), `#${number}`])];
}

/** The name to try after so many were taken. */
function variantOf(name: string, number: number, attempt: number): string {
  return attempt === 0 ? name : withSuffix(name, attempt === 1 ? `~${number}` : `~${number}-${attempt}`);
}

export class HostFolder {
  /** The names that it had at the start, as the host spells them, but for those that have been claimed since. */
  private readonly earlier: Set<string>;

  constructor(
    readonly path: string,
    isEmpty: boolean,
  ) {
    this.earlier = new Set(isEmpty ? [] : readdirSync(bytesOfName(path), "latin1"));
  }

  pathOf(name: string): Buffer {
    return bytesOfName(`${this.path}/${name}`);
  }

  /** The names that `create` may have given this file in an earlier run, and that no other file has claimed. */
  earlierNames(name: string, number: number): string[] {
    const found: string[] = [];
    for (const spelling of this.earlier.size > 0 ? spellingsOf(name, number) : []) {
      for (let attempt = 0; ; attempt++) {
        const variant = variantOf(spelling, number, attempt);
        if (this.earlier.has(variant)) found.push(variant);
        else if (attempt > 1) break;
      }
    }
    return found;
  }

  /** Returns whether it had this very name at the start, and no other file has claimed it. */
  claim(name: string): boolean {
    return this.earlier.delete(name);
  }

  /** Returns the name that it got. `make` must fail with EEXIST if anything has the path. `number` is the inode's. */
  create(name: string, number: number, make: (path: Buffer) => void): string {
    let spellings = isOneStep(name) ? undefined : spellingsOf(name, number);
    for (let attempt = 0; ; attempt++) {
      const variant = variantOf(spellings?.[0] ?? name, number, attempt);
      try {
        make(this.pathOf(variant));
        return variant;
      } catch (error) {
        const code = codeOf(error) ?? "";
        if ((code === "EEXIST" || code === "EISDIR") && attempt < MAX_ATTEMPTS) continue;
        spellings = (spellings ?? spellingsOf(name, number)).slice(1);
        if (!REFUSALS.includes(code) || spellings.length === 0) throw error;
        attempt = -1;
      }
    }
  }
}
