/** Gives files their extended attributes, many at a time. Node cannot set them, so setfattr does, or else Python. */
import { spawnSync } from "node:child_process";
import type { NamedAttribute } from "../fs/read/status.js";
import { bufferOf } from "../util/bytes.js";

/** Reads what setfattr would. */
const PYTHON = String.raw`
import os, re, sys
def plain(text): return re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), text)
status = 0
for line in sys.stdin.buffer.read().splitlines():
    if line.startswith(b"# file: "): path = plain(line[8:])
    elif line:
        name, _, value = line.partition(b"=")
        try: os.setxattr(path, plain(name), bytes.fromhex(value[2:].decode()), follow_symlinks=False)
        except OSError: status = 1
sys.exit(status)
`;

const WRITERS = [
  ["setfattr", "--no-dereference", "--restore=-"],
  ["python3", "-I", "-c", PYTHON],
];

function escapeField(text: string): string {
  return text.replace(/[^!-~]|[\\=#]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`);
}

/** One file, as `getfattr --dump` writes it. The path is in Latin-1. */
export function dumpOfAttributes(path: string, attributes: readonly NamedAttribute[]): string {
  const lines = attributes.map(({ name, value }) => {
    const text = value.length > 0 ? `0x${bufferOf(value).toString("hex")}` : '""';
    return `${escapeField(bufferOf(name).toString("latin1"))}=${text}\n`;
  });
  return `# file: ${escapeField(path)}\n${lines.join("")}\n`;
}

/** Returns whether all were set. The dump's paths start at `folder`. */
export function setHostAttributes(folder: string, dump: string): boolean {
  for (const [program, ...words] of WRITERS) {
    const { error, status } = spawnSync(program, words, {
      cwd: folder,
      input: dump,
      stdio: ["pipe", "ignore", "ignore"],
    });
    if (!error) return status === 0;
  }
  return false;
}
