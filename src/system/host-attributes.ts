/** The extended attributes of a folder's files. Node cannot read them, so getfattr does, or else Python. */
import { spawnSync } from "node:child_process";
import { printable } from "../util/printable.js";
import { unescapeField } from "./mounts.js";

export interface HostAttribute {
  readonly name: Buffer;
  readonly value: Buffer;
}

/** By the path below the folder, in Latin-1 and with a slash in front. The folder's own path is empty. */
export type HostAttributes = ReadonlyMap<string, readonly HostAttribute[]>;

/** Prints what getfattr would. */
const PYTHON = String.raw`
import errno, os
def escaped(text): return "".join("\\%03o" % byte for byte in os.fsencode(text))
def show(path):
    try: names = os.listxattr(path, follow_symlinks=False)
    except OSError as error:
        if error.errno == errno.ENOTSUP: return
        raise
    if names: print("# file: " + escaped(path))
    for name in names: print(escaped(name) + "=0x" + os.getxattr(path, name, follow_symlinks=False).hex())
show(".")
for folder, folders, files in os.walk("."):
    for name in folders + files: show(folder + "/" + name)
`;

const READERS = [
  [
    "getfattr",
    "--recursive",
    "--physical",
    "--no-dereference",
    "--absolute-names",
    "--dump",
    "--match=-",
    "--encoding=hex",
    ".",
  ],
  ["python3", "-I", "-c", PYTHON],
];
const HEADING = "# file: ";

function* outputLinesOf(bytes: Buffer): Generator<string> {
  for (let start = 0, end; (end = bytes.indexOf("\n", start)) >= 0; start = end + 1)
    if (end > start) yield bytes.toString("latin1", start, end);
}

function parseAttributeDump(dump: Buffer): HostAttributes {
  const files = new Map<string, HostAttribute[]>();
  let list: HostAttribute[] = [];
  for (const line of outputLinesOf(dump)) {
    if (line.startsWith(HEADING)) {
      files.set(unescapeField(line.slice(HEADING.length)).slice(".".length), (list = []));
    } else {
      const [name, value = ""] = line.split("=");
      list.push({
        name: Buffer.from(unescapeField(name), "latin1"),
        value: Buffer.from(value.replace(/^0x/, ""), "hex"),
      });
    }
  }
  return files;
}

/** `warn` is told if some may be missing. */
export function readHostAttributes(folder: string, warn: (text: string) => void): HostAttributes {
  for (const [program, ...words] of READERS) {
    const { error, status, stdout, stderr } = spawnSync(program, words, { cwd: folder, maxBuffer: Infinity });
    if (error) continue;
    const complaint = [...outputLinesOf(stderr)].findLast((line) => !line.endsWith("not supported"));
    // getfattr exits with 0 after a value that it may not read.
    if (complaint !== undefined || status === null)
      warn(
        `some extended attributes may be missing: ${printable(Buffer.from(complaint ?? `${program} was killed`, "latin1"))}`,
      );
    return parseAttributeDump(stdout);
  }
  warn(
    "no extended attribute or access list is copied, as that takes getfattr or python3; -E no_copy_xattrs silences this",
  );
  return new Map();
}
