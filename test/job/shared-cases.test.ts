import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { crc32c } from "../../src/util/crc.js";
import { Directory } from "../../src/fs/read/directory.js";
import { tolerantly } from "../../src/fs/errors.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { faultOf, readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { isInstalled, run } from "../support/commands.js";
import { ROOT, scratchFolder } from "../support/files.js";
import { IS_THOROUGH, repair } from "./repairs.js";
import { allChanges } from "../../src/job/file-change.js";

const CASES = join(process.env.E2MEND_SHARED ?? join(ROOT, "..", "shared"), "conformance");
const MODES = [{ mode: "yes" }, ...(IS_THOROUGH ? [{ mode: "preen", force: false }] : [])];
const LARGEST_BY_DEFAULT = 1 << 20;
const IN_MEMORY = { undoFile: undefined, journal: undefined };

function* images() {
  const rows = readFileSync(join(CASES, "cases.tsv"), "utf8").trim().split("\n").slice(1);
  for (const name of new Set(rows.map((row) => row.split("\t")[2]))) {
    const path = join(CASES, "images", name);
    yield [
      name,
      name.endsWith(".gz")
        ? gunzipSync(readFileSync(path))
        : run("bzip2", ["-dc", path], { encoding: "buffer" }).stdout,
    ];
  }
}

/** Each name that can be reached, however damaged the image, with its file's size and the start of its contents. */
function linksIn(bytes) {
  const [device, links, folders] = [new MemoryDevice(bytes), new Map(), new Set([2])];
  const superblock = readSuperblock(device);
  const fs = superblock && !faultOf(superblock) && tolerantly(() => new FileSystem(device, superblock, { now: 0 }));
  for (const folder of fs ? folders : []) {
    for (const { inode: number, name } of tolerantly(() => Directory.open(fs, folder).entries()) ?? []) {
      const inode = tolerantly(() => fs.readInode(number));
      if (!inode?.linkCount || fs.isHiddenInode(number)) continue;
      if (inode.isDirectory) folders.add(number);
      const contents = inode.isRegular && `${inode.size} ${tolerantly(() => crc32c(0, readFile(fs, inode, 1 << 16)))}`;
      links.set(`${folder}/${Buffer.from(name)}`, { number, flags: inode.flags, contents });
    }
  }
  return links;
}

/** The names that are gone, or lead to other contents, though the account does not mention their file. */
function untold(before, after, changes) {
  const told = new Set(changes.map(({ inode }) => inode));
  const isSame = (key, { number, flags, contents }) => {
    const now = after.get(key);
    // Under a wrong flag, the contents were never read as what they are.
    return now?.number === number && (now.contents === contents || now.flags !== flags);
  };
  return [...before].filter(([key, link]) => !isSame(key, link) && !told.has(link.number)).map(([key]) => key);
}

test.skipIf(!existsSync(CASES) || !isInstalled("bzip2"))(
  "on every conformance image, a dry run writes nothing and matches the real run, whose account is whole",
  async ({ annotate }) => {
    const folder = scratchFolder();
    let count = 0;
    for (const [name, bytes] of images()) {
      if (bytes.length > LARGEST_BY_DEFAULT && !IS_THOROUGH) continue;
      const replayed = Buffer.from(bytes);
      await repair(folder, { ...IN_MEMORY, target: new MemoryDevice(replayed), options: { journalOnly: true } });
      for (const options of MODES) {
        const device = new MemoryDevice(Buffer.from(bytes));
        let writes = 0;
        const watched = {
          size: device.size,
          read: device.read.bind(device),
          write: () => writes++,
          sync: () => writes++,
        };
        const preview = await repair(folder, { ...IN_MEMORY, options, target: watched, dryRun: true });
        const real = await repair(folder, { ...IN_MEMORY, options, target: device });
        expect(writes, name).toBe(0);
        expect({ ...preview, dryRun: false }, name).toEqual(real);
        if (options.mode === "yes")
          expect.soft(untold(linksIn(replayed), linksIn(device.bytes), [...allChanges(real)]), name).toEqual([]);
      }
      count++;
    }
    await annotate(`${count} images`);
  },
);
