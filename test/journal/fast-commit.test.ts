/** All that Linux has promised to keep, by returning from fsync, is there after our replay. */
import * as files from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ReservedInode } from "../../src/format/inode/inode.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { readFastCommits } from "../../src/journal/fast-commit.js";
import { readLog } from "../../src/journal/log-reader.js";
import { EXT4 } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { check, copyOf, expectClean } from "../problems/support/checks.js";
import { checkImage } from "../support/check.js";
import { run } from "../support/commands.js";
import { canMount, flush, mountedFiles, storedFiles, whileMounted } from "./linux.js";
import { addFastCommit, awaitingFastCommit, loggedInode, record, Tag, words } from "./records.js";

const RUNS = {
  endOnFailure: true,
  seed: Number(process.env.FAST_COMMIT_SEED ?? 31),
  numRuns: Number(process.env.FAST_COMMIT_RUNS ?? 6),
};
const FEATURES = `${EXT4},has_journal,fast_commit`;
const LAYOUTS = {
  "4 KiB blocks": `-b 4096 -O ${FEATURES}`,
  "1 KiB blocks": `-b 1024 -O ${FEATURES}`,
  bigalloc: `-b 4096 -C 16384 -O ${FEATURES},bigalloc`,
  inline_data: `-b 4096 -O ${FEATURES},inline_data`,
  "an orphan file": `-b 4096 -O ${FEATURES},orphan_file`,
  quota: `-b 4096 -O ${FEATURES},quota`,
};

function writeAt(path, position, length, letter) {
  const descriptor = files.openSync(path, "r+");
  files.writeSync(descriptor, Buffer.alloc(length, letter), 0, length, position);
  files.fsyncSync(descriptor);
  files.closeSync(descriptor);
}

const fallocate = (path, offset, length, ...flags) =>
  run("fallocate", [...flags, "-o", offset, "-l", length + 1, path]);

const heldOpen = [];

/** Each gets an existing file, a name that may be taken, and two sizes. */
const OPERATIONS = {
  create: (_, name, size) => (files.writeFileSync(name, Buffer.alloc(size, name)), flush(name)),
  createSmall: (_, name, size) => (files.writeFileSync(name, Buffer.alloc(size % 120, name)), flush(name)),
  append: (file, name, size) => writeAt(file, files.statSync(file).size, size, name),
  overwrite: (file, name, size, other) => writeAt(file, 3 * other, size, name),
  scatter: (file, name) => [1, 3, 5, 7, 9, 11].forEach((place) => writeAt(file, place * 32768, 100, name)),
  truncate: (file, _, size) => (files.truncateSync(file, size), flush(file)),
  punch: (file, _, size, other) => (fallocate(file, other, size, "-p"), flush(file)),
  preallocate: (file, _, size, other) => (fallocate(file, other, size), flush(file)),
  chmod: (file) => files.chmodSync(file, 0o640),
  chown: (file, _, size) => files.chownSync(file, size % 3, 0),
  unlinkOpen: (file) => (heldOpen.push(files.openSync(file, "r")), files.unlinkSync(file)),
  commit: (file) => run("sync", ["-f", file]),
  rename: (file, name) => files.renameSync(file, name),
  link: (file, name) => files.existsSync(name) || files.linkSync(file, name),
  unlink: (file) => files.unlinkSync(file),
  symlink: (_, name, size) => files.symlinkSync("x".repeat(1 + (size % 100)), `${name}-${size}.link`),
  mkdir: (_, name) => files.mkdirSync(`${name}.d/sub`, { recursive: true }),
  mkdirWithFile: (file, name) => (
    files.mkdirSync(`${name}.d`, { recursive: true }),
    files.renameSync(file, `${name}.d/moved`)
  ),
  rmdir: (_, name) => files.rmSync(`${name}.d`, { recursive: true, force: true }),
  crowd: (_, name) =>
    Array.from({ length: 24 }, (_, index) =>
      files.writeFileSync(`${name}-${index}`.padEnd(name.length + 200, "x"), ""),
    ),
};

const NAMES = ["a", "b", "c", "old/a", "old/b", "old/c"];
/** These move inline data to a block that Linux writes through the open transaction alone, so that no replay has it. */
const SPILLING = ["punch", "preallocate", "truncate"];

const operation = (layout) =>
  fc.record({
    kind: fc.constantFrom(
      ...Object.keys(OPERATIONS).filter((kind) => layout !== "inline_data" || !SPILLING.includes(kind)),
    ),
    file: fc.nat(20),
    name: fc.constantFrom(...NAMES),
    size: fc.nat(40_000),
    other: fc.nat(40_000),
  });

function perform(folder, { kind, file, name, size, other }) {
  const existing = NAMES.map((each) => join(folder, each)).filter((path) => files.existsSync(path));
  OPERATIONS[existing.length > 0 ? kind : "create"](existing[file % existing.length], join(folder, name), size, other);
}

/** A copy of the image after the operations, and the files that Linux had then. */
function crashAfter(options, operations) {
  return whileMounted(options, (folder, image) => {
    files.mkdirSync(join(folder, "old"));
    for (const name of ["a", "old/a", "old/b", "marker"])
      files.writeFileSync(join(folder, name), Buffer.alloc(30_000, name));
    run("sync", ["-f", folder]);
    for (const each of operations) perform(folder, each);
    // The fsync of any changed file commits all that has been done to names and inodes.
    writeAt(join(folder, "marker"), 30_000, 5000, "m");
    const crash = { image: copyOf(image), expected: mountedFiles(folder) };
    for (const descriptor of heldOpen.splice(0)) files.closeSync(descriptor);
    return crash;
  });
}

describe.each(Object.keys(LAYOUTS))("fast commits with %s", (layout) => {
  const options = `${LAYOUTS[layout]} -I 256 -N 1024`;

  it.skipIf(!canMount(options))("lose nothing, and leave nothing to repair", async () => {
    let records = 0;
    const property = fc.asyncProperty(
      fc.array(operation(layout), { minLength: 1, maxLength: 14, size: "max" }),
      async (operations) => {
        const { image, expected } = await crashAfter(options, operations);
        records += withDisk(image, ({ journal }) => readFastCommits(journal, readLog(journal).nextSequence).length);
        expect((await check(image, "preen", { force: false })).exitCode).toBeLessThanOrEqual(1);
        expect(storedFiles(image)).toEqual(expected);
        await expectClean(image);
        files.rmSync(image);
      },
    );
    await fc.assert(property, RUNS);
    expect(records).toBeGreaterThan(0);
  });
});

describe("a fast commit made by hand", () => {
  const NEW = 50;
  const entry = (tag, inode, name) => record(tag, words(2, inode), Buffer.from(name));

  /** The inode of a new file of one block, with an owner who has no other. */
  function newFile(disk, number) {
    const inode = Object.assign(disk.inode("/file"), { size: 1024, user: 1234, generation: 77 });
    return record(Tag.inode, words(number), inode.bytes.subarray(0, 160));
  }
  // The full transaction writes this block.
  const firstBlock = (number) => record(Tag.addRange, words(number, 0, 1, 4000));

  function addTo(image, records) {
    const bytes = files.readFileSync(image);
    addFastCommit(bytes, records);
    files.writeFileSync(image, bytes);
  }

  async function replayed(records) {
    const { image } = await awaitingFastCommit();
    addTo(image, withDisk(image, records));
    expect(await check(image, "preen", { force: false })).toMatchObject({ ending: "skipped", exitCode: 0 });
    await expectClean(image);
    return storedFiles(image);
  }

  it("keeps the quotas right when an inode number passes to a new file", async () => {
    const after = await replayed((disk) => {
      const number = disk.number("/big");
      return [
        entry(Tag.unlink, number, "big"),
        newFile(disk, number),
        firstBlock(number),
        entry(Tag.create, number, "new"),
      ];
    });
    expect([after["/big"], after["/new"]]).toEqual([undefined, expect.stringMatching(/ 1 1024 /)]);
  });

  it("calls for a check if a quota file is too damaged to be kept right", async () => {
    const { image } = await awaitingFastCommit();
    const records = withDisk(image, (disk) => {
      disk.fs.writeBlocks(
        new Mapping(disk.fs, disk.fs.readInode(ReservedInode.userQuota)).lookup(0),
        disk.fs.newBlock(),
      );
      return [newFile(disk, NEW), firstBlock(NEW), entry(Tag.create, NEW, "new")];
    });
    addTo(image, records);
    expect(await check(image, "preen", { force: false })).toMatchObject({ ending: "checked", exitCode: 1 });
    await expectClean(image);
    expect(storedFiles(image)["/new"]).toMatch(/ 1 1024 /);
  });

  it.each(["blockBitmap", "inodeBitmap"])("costs no file where a %s is wiped, and calls for a check", async (part) => {
    const [old, ...names] = [..."abcd"].map((letter) => letter.repeat(240));
    const { image } = await awaitingFastCommit();
    await applySteps(image, `symlink ${old} file`);
    const before = storedFiles(image);
    const records = withDisk(image, (disk) => {
      disk.fs.writeBlocks(disk.fs.groups.at(0)[part], disk.fs.newBlock());
      // The root needs another block for these.
      const links = names.map((name) => entry(Tag.link, NEW, name));
      return [newFile(disk, NEW), firstBlock(NEW), entry(Tag.create, NEW, "new"), ...links];
    });
    addTo(image, records);
    const result = await check(image, "yes", { force: false });
    expect(result).toMatchObject({ ending: "checked", exitCode: 1, names: expect.not.arrayContaining(["fileShares"]) });
    await expectClean(image);
    delete before["/"];
    expect(storedFiles(image)).toMatchObject({ ...before, "/new": expect.stringMatching(/ 4 1024 /) });
  });

  it.each([
    ["the directory's block", (disk) => 1024 * disk.block("/") + 900],
    ["a descriptor", () => 2048 + 12],
  ])("calls for a check if it gives damage in %s a right checksum", async (_, position) => {
    const { image } = await awaitingFastCommit();
    const records = withDisk(image, (disk) => {
      disk.fs.device.write(Uint8Array.of(1), position(disk));
      return [newFile(disk, NEW), firstBlock(NEW), entry(Tag.create, NEW, "new")];
    });
    addTo(image, records);
    expect(await check(image, "yes", { force: false })).toMatchObject({ ending: "checked", exitCode: 1 });
    await expectClean(image);
    expect(storedFiles(image)["/new"]).toMatch(/ 1 1024 /);
  });

  it("names a file whose link is logged before its inode, as for O_TMPFILE", async () => {
    const after = await replayed((disk) => [entry(Tag.link, NEW, "new"), firstBlock(NEW), newFile(disk, NEW)]);
    expect(after["/new"]).toMatch(/ 1 1024 /);
  });

  it.each([
    ["keeps a long link whose block was written", true],
    ["drops a long link whose block never was", false],
  ])("%s", async (_, isWritten) => {
    const { image } = await awaitingFastCommit();
    const records = withDisk(image, (disk) => {
      if (isWritten) disk.fs.writeBlocks(4001, disk.fs.readBlocks(disk.block("/long")));
      const range = record(Tag.addRange, words(NEW, 0, 1, 4001));
      return [record(Tag.inode, words(NEW), loggedInode(disk, "/long")), range, entry(Tag.create, NEW, "new")];
    });
    const bytes = files.readFileSync(image);
    addFastCommit(bytes, records);
    files.writeFileSync(image, bytes);
    await check(image, "preen", { force: false });
    expect((await check(image, "no")).names).toEqual([]);
    await expectClean(image);
    expect("/new" in storedFiles(image)).toBe(isWritten);
  });

  it("keeps a short link, which has no block", async () => {
    const after = await replayed((disk) => [
      record(Tag.inode, words(NEW), loggedInode(disk, "/short")),
      entry(Tag.create, NEW, "new"),
    ]);
    expect(after["/new"]).toBe(after["/short"]);
  });

  it("keeps a new file whose block holds zeros", async () => {
    const zeros = record(Tag.addRange, words(NEW, 0, 1, 4001));
    const after = await replayed((disk) => [newFile(disk, NEW), zeros, entry(Tag.create, NEW, "new")]);
    expect(after["/new"]).toMatch(/ 1 1024 /);
  });

  it("passes over a range of a free inode that is not logged", async () => {
    const after = await replayed(() => [firstBlock(NEW), entry(Tag.link, NEW, "new")]);
    expect(after["/new"]).toBeUndefined();
  });

  it("refuses a range past the largest file, and checks the file system", async () => {
    const { image } = await awaitingFastCommit();
    const bytes = files.readFileSync(image);
    addFastCommit(bytes, [record(Tag.addRange, words(12, 0xffffffff, 2, 4000))]);
    const { ending, names } = await checkImage(bytes, "preen", { force: false });
    expect([ending, names]).toEqual(["checked", []]);
  });

  it("leaves no trace of a file that came and went", async () => {
    const after = await replayed(() => [entry(Tag.link, NEW, "new"), entry(Tag.unlink, NEW, "new")]);
    expect(after["/new"]).toBeUndefined();
  });
});
