/** SOURCE_DATE_EPOCH */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Superblock } from "../../src/format/superblock/superblock.js";
import { check, makeFileSystem, runDebugScript } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, runOurs } from "../support/commands.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

const at = (time) => ({ env: { SOURCE_DATE_EPOCH: String(time), E2FSCK_TIME: undefined } });
const superblockOf = (bytes) => new Superblock(bytes.subarray(1024, 2048));

/** Its repair needs a UUID, a lost+found and a journal, and deletes a file. */
async function needyImage() {
  const bytes = Buffer.alloc(4 << 20);
  await makeFileSystem(bytes, { type: "ext3", uuid: "clear" });
  const script = ["rmdir lost+found", "mkdir lost", "unlink lost", "mknod odd p", "sif odd mode 0177777", "clri <8>"];
  expect((await runDebugScript(bytes, script.join("\n"), { write: true })).errors).toEqual([]);
  return bytes;
}

test.each([0, 315_532_800, 1_500_000_000])("the command and the library repair alike at %d", async (time) => {
  const bytes = await needyImage();
  const path = scratchFile("fs.img", bytes);
  expect(e2mend(["-fy", path], at(time)).status).toBe(1);
  const { findings } = await check(bytes, { mode: "yes", force: true, time });
  expect(findings.map(({ name }) => name)).toEqual(expect.arrayContaining(["uuidAdded", "journalMissing"]));
  expect((await check(bytes, { strict: true })).exitCode).toBe(0);
  expect(["writeTime", "checkTime"].map((name) => superblockOf(bytes).time(name))).toEqual([time, time]);
  expectSameBytes(readFileSync(path), bytes);
});

test("without it, each repair draws its own UUID", async () => {
  const one = await needyImage();
  const other = Buffer.from(one);
  for (const bytes of [one, other]) await check(bytes, { mode: "yes", force: true });
  expect(superblockOf(one).uuid).not.toEqual(superblockOf(other).uuid);
});

test("an image that is newer than it is neither damaged nor due", async () => {
  const bytes = fixtureBytes("clean");
  await runDebugScript(bytes, "ssv mtime now\nssv lastcheck now\nssv checkinterval 86400", { write: true });
  const path = scratchFile("fs.img", bytes);
  expect(e2mend(["-n", "--strict", path], at(1_500_000_000)).status).toBe(0);
  expect(e2mend(["-n", path], at(1_500_000_000)).stdout).toContain(": clean, ");
  expect(e2mend(["-n", "--strict", path], { env: { E2FSCK_TIME: "1500000000" } }).status).toBe(4);
});

test("a rescue keeps to the clock", async () => {
  const bytes = fixtureBytes("clean");
  const unreadable = scratchFile("map", `0 + 1\n0 ${bytes.length} +\n`);
  await check(bytes, { mode: "yes", force: true, time: 1_500_000_000, unreadable });
  expect(superblockOf(bytes).time("checkTime")).toBeGreaterThan(1_500_000_000);
});

test("with it, a UUID fixes all that e2mend-mkfs and e2mend-debug write", () => {
  const [one, other] = ["one.img", "other.img"].map((name) => {
    const path = scratchFile(name);
    const words = ["-t", "ext4", "-U", "3f1c0a52-7c1e-4b7a-9a55-0d6b1f2e8c44", path, "4M"];
    expect(runOurs("e2mend-mkfs", words, at(0)).status).toBe(0);
    expect(runOurs("e2mend-debug", ["-w", "-R", "mkdir folder", path], at(0)).status).toBe(0);
    return readFileSync(path);
  });
  expectSameBytes(one, other);
  expect(superblockOf(one).time("writeTime")).toBe(0);
});

test.each([
  ["e2mend", "-y", "yesterday", 8],
  ["e2mend", "-y", "1500000000000", 8],
  ["e2mend-mkfs", "-F", "-1", 1],
  ["e2mend-debug", "-w", "1.5", 1],
])("%s %s refuses the value %s", (name, flag, value, status) => {
  const path = fixtureFile("damaged");
  const stderr = expect.stringContaining("SOURCE_DATE_EPOCH must be a number of seconds");
  expect(runOurs(name, [flag, path], at(value))).toMatchObject({ status, stderr });
  expectSameBytes(readFileSync(path), fixtureBytes("damaged"));
});
