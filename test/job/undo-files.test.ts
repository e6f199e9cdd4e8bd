import { chownSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { Superblock } from "../../src/format/superblock/superblock.js";
import { OpenResources } from "../../src/volume/open-target.js";
import { undoRepair } from "../../src/undo/take-back.js";
import { run, runOurs } from "../support/commands.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFolder } from "../support/files.js";
import { filesIn, fill } from "./power-cuts.js";
import { damaged, folderWith, IMAGE, imageIn, repair, REPAIRS, UNDO } from "./repairs.js";
import { systemError, withHook } from "./system-calls.js";

const inFolders = (...undoFolders) => ({ undoFile: undefined, undoFolders });

/** A folder in which a repair stopped at its third write to the image. */
async function brokenOff(job = {}) {
  const original = REPAIRS["pass 3"].files();
  const folder = folderWith(original);
  let writes = 0;
  const hook = ({ name, path }) => {
    if (name === "write" && path.endsWith(IMAGE) && ++writes > 2) throw systemError("EIO");
  };
  const { exitCode, undoFile } = await withHook(folder, hook, () => repair(folder, job));
  expect(exitCode).toBe(8);
  return { folder, undoFile, original: original.get(IMAGE) };
}

/** Does to the superblock what mounting does. */
function countMount(folder) {
  const image = imageIn(folder);
  const superblock = new Superblock(image.subarray(1024, 2048));
  superblock.mountCount++;
  superblock.updateChecksum();
  writeFileSync(join(folder, IMAGE), image);
}

describe.skipIf(!hasE2fsprogs)("the undo file", () => {
  test.for(["early commits", "journal replay"])("of a repair with %s is replayed by e2undo", async (name) => {
    const original = REPAIRS[name].files();
    const folder = folderWith(original);
    await repair(folder, REPAIRS[name].job);
    expect(statSync(join(folder, UNDO)).mode & 0o777).toBe(0o600);
    expect(run("e2undo", [UNDO, IMAGE], { cwd: folder }).status).toBe(0);
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
  });

  test("goes to the first folder that will do, where the last five of each image are kept", async () => {
    const [original, home] = [REPAIRS["pass 4"].files(), join(scratchFolder(), "state", "e2mend")];
    const [folder, other] = [folderWith(original), folderWith(original)];
    const job = inFolders(join(folder, IMAGE, "no folder"), home);
    const written = [(await repair(other, job)).undoFile];
    for (let round = 0; round < 7; round++) {
      fill(folder, original);
      written.push((await repair(folder, job)).undoFile);
    }
    expect(
      readdirSync(home)
        .map((name) => join(home, name))
        .sort(),
    ).toEqual([written[0], ...written.slice(3)].sort());
  });

  test("is not kept, and pushes none out, for a check that only records itself", async () => {
    const [folder, home] = [folderWith(damaged("ssv mnt_count 3")), scratchFolder()];
    expect(await repair(folder, inFolders(home))).toMatchObject({ exitCode: 0, written: false, undoFile: undefined });
    expect(readdirSync(home)).toEqual([]);
  });

  test("is done without, in so many words, if no folder will do", async () => {
    const folder = folderWith(REPAIRS["pass 4"].files());
    const result = await repair(folder, inFolders(join(folder, IMAGE, "no folder")));
    expect(result).toMatchObject({ exitCode: 1, undoFile: undefined });
    expect(result.notices.join()).toMatch(/No undo file can be written/);
  });

  test.for(["missing/undo", IMAGE, "."])("named %s is refused before any change", async (name) => {
    const original = REPAIRS["pass 4"].files();
    const folder = folderWith(original);
    const result = await repair(folder, { undoFile: join(folder, name) });
    expect(result).toMatchObject({ exitCode: 8, failure: expect.stringMatching(/cannot write the undo file/) });
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
  });

  test("of the repair before is moved aside, and the two undo in turn", async () => {
    const original = REPAIRS["pass 4"].files();
    const folder = folderWith(original);
    await repair(folder);
    await repair(folder, { options: { now: 1_900_000_000 } });
    await expect(undoRepair(join(folder, `${UNDO}.~1~`), join(folder, IMAGE))).rejects.toThrow(/changed since/);
    for (const name of [UNDO, `${UNDO}.~1~`]) await undoRepair(join(folder, name), join(folder, IMAGE));
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
  });

  test("of a partition finds it in the whole disk", async () => {
    const disk = Buffer.concat([Buffer.alloc(4096, 7), REPAIRS["pass 3"].files().get(IMAGE), Buffer.alloc(512, 9)]);
    const folder = folderWith(new Map([[IMAGE, disk]]));
    expect((await repair(folder, { target: { path: join(folder, IMAGE), offset: 4096 } })).exitCode).toBe(1);
    const inMemory = imageIn(folder);
    await undoRepair(join(folder, UNDO), new MemoryDevice(inMemory));
    expect(run("e2undo", [UNDO, IMAGE], { cwd: folder }).status).toBe(0);
    expect([inMemory.equals(disk), imageIn(folder).equals(disk)]).toEqual([true, true]);
  });
});

describe.skipIf(!hasE2fsprogs)("a repair that was broken off", () => {
  test("is found in a default folder, and done again even without -f", async () => {
    const job = inFolders(scratchFolder());
    const { folder, original } = await brokenOff(job);
    const result = await repair(folder, { ...job, options: { force: false } });
    expect([result.exitCode, result.notices[0]]).toEqual([1, expect.stringMatching(/Rolling it back/)]);
    await undoRepair(result.undoFile, join(folder, IMAGE));
    expect(imageIn(folder).equals(original)).toBe(true);
  });

  test("is left as it is by a dry run and by -n", async () => {
    const { folder } = await brokenOff();
    const before = filesIn(folder);
    const preview = await repair(folder, { dryRun: true });
    expect((await repair(folder, { options: { mode: "no" } })).notices[0]).toMatch(/broken off/);
    expect([...filesIn(folder)].every(([name, bytes]) => before.get(name)?.equals(bytes))).toBe(true);
    expect(preview.findings).toEqual((await repair(folder)).findings);
  });

  const SINCE = {
    "a mount": [countMount, /mounted or changed since/],
    "a change that leaves the superblock alone": [
      (folder) => writeFileSync(join(folder, IMAGE), imageIn(folder).fill(1, 2048 + 900, 2048 + 901)),
      /mounted or changed since/,
    ],
    "damage to its undo file": [(_, file) => writeFileSync(file, readFileSync(file).fill(1, 3100, 3200)), /is damaged/],
    ...(process.getuid?.() === 0 && {
      "another user's hand": [(_, file) => chownSync(file, 4321, 4321), /another user/],
    }),
  };

  test.for(Object.keys(SINCE))("is not rolled back after %s", async (event) => {
    const job = inFolders(scratchFolder());
    const { folder, undoFile } = await brokenOff(job);
    SINCE[event][0](folder, undoFile);
    const saved = readFileSync(undoFile);
    const result = await repair(folder, { ...job, options: { force: false } });
    expect([result.ending, result.notices[0]]).toEqual(["checked", expect.stringMatching(SINCE[event][1])]);
    expect(readFileSync(undoFile).equals(saved)).toBe(true);
  });
});

describe.skipIf(!hasE2fsprogs)("a second run", () => {
  test("is refused while the first has the image, here or in another process", async () => {
    const folder = folderWith(REPAIRS["pass 4"].files());
    const others = [];
    const first = new OpenResources();
    first.openToWrite({ path: join(folder, IMAGE) });
    others.push((await repair(folder)).failure);
    for (const [name, ...words] of [
      ["e2mend", "-fy"],
      ["e2mend-mkfs", "-F"],
      ["e2mend-debug", "-w", "-R", "stats"],
    ])
      others.push(runOurs(name, [...words, IMAGE], { cwd: folder }).stderr);
    first.release();
    expect(others).toEqual(Array(4).fill(expect.stringMatching(/another run/)));
    const listen = ({ type }) => type === "opened" && others.push(runOurs("e2mend", ["-fy", IMAGE], { cwd: folder }));
    expect((await repair(folder, { listen })).exitCode).toBe(1);
    expect(others[4]).toMatchObject({ status: 8, stderr: expect.stringMatching(/another run/) });
    expect((await repair(folder)).exitCode).toBe(0);
  });

  test("that takes no lock stops the first before it writes", async () => {
    const folder = folderWith(REPAIRS["pass 4"].files());
    const listen = ({ type }) => type === "opened" && countMount(folder);
    expect(await repair(folder, { listen })).toMatchObject({
      exitCode: 8,
      written: false,
      failure: expect.stringMatching(/something else/),
    });
  });
});

describe.skipIf(!hasE2fsprogs)("e2mend-undo", () => {
  const undo = (folder, ...flags) => runOurs("e2mend-undo", [...flags, UNDO, IMAGE], { cwd: folder });
  const OTHERS = {
    e2fsck: ["unlink docs", ["-fy", "-z", UNDO, IMAGE]],
    tune2fs: ["", ["-O", "^metadata_csum", "-z", UNDO, IMAGE]],
    resize2fs: ["", ["-f", "-z", UNDO, IMAGE, "128K"]],
  };

  test.for(Object.keys(OTHERS))("takes back what %s did", (program) => {
    const original = damaged(OTHERS[program][0]);
    const folder = folderWith(original);
    run(program, OTHERS[program][1], { cwd: folder });
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(false);
    expect(undo(folder).status).toBe(0);
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
  });

  test("writes nothing with -n, and can be taken back with -z", async () => {
    const folder = folderWith(REPAIRS["pass 3"].files());
    await repair(folder);
    const repaired = imageIn(folder);
    expect(undo(folder, "-nv").stdout).toMatch(/^1024 bytes at 1024\n.*nothing was written/s);
    expect(imageIn(folder).equals(repaired)).toBe(true);
    expect(undo(folder, "-z", "redo").status).toBe(0);
    expect(e2fsck(["-fn", join(folder, IMAGE)]).status).toBe(4);
    await undoRepair(join(folder, "redo"), join(folder, IMAGE));
    expect(imageIn(folder).equals(repaired)).toBe(true);
  });

  test("refuses another file system, unless forced", async () => {
    const folder = folderWith(REPAIRS["pass 3"].files());
    await repair(folder);
    const other = damaged("").get(IMAGE);
    writeFileSync(join(folder, IMAGE), other);
    expect(undo(folder)).toMatchObject({ status: 1, stderr: expect.stringMatching(/another file system/) });
    expect(imageIn(folder).equals(other)).toBe(true);
    expect(undo(folder, "-f").status).toBe(0);
  });
});

const canMount = hasE2fsprogs && process.getuid?.() === 0 && existsSync("/dev/loop-control");

test.skipIf(!canMount)("the undo file is never put on the file system under repair", async ({ skip }) => {
  const folder = folderWith(damaged(""));
  const [image, point] = [join(folder, IMAGE), join(folder, "mounted")];
  mkdirSync(point);
  expect(e2fsck(["-fn", image]).status).toBe(0);
  skip(run("mount", ["-o", "loop", image, point]).status !== 0, "nothing can be mounted here");
  try {
    const result = await repair(folder, { dryRun: true, undoFile: join(point, UNDO) });
    expect(result.failure).toMatch(/on the file system under repair/);
  } finally {
    run("umount", [point]);
  }
});
