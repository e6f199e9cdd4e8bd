/** No writer touches bytes that QEMU has open, whichever name each of the two has for them. */
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { check, checkPartitions, makeFileSystem, runDebugScript, undo } from "../../src/index.js";
import { hasLoopDevices, start, withLoop } from "../cli/support/processes.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, isInstalled, run, runOurs } from "../support/commands.js";
import { fixtureBytes, fixtureFile, scratchFile, scratchFolder } from "../support/files.js";
import { storedBytes } from "../released/stored.js";
import { hasSfdisk, partitionedDisk } from "./disks.js";
import { hasQemu } from "./virtual/support.js";

const LOCKED = /locked by QEMU/;

async function whileQemuHas(path, act) {
  const holder = start("qemu-io", ["-f", "raw", path]);
  try {
    await holder.shows(/qemu-io>/);
    await act();
  } finally {
    holder.child.stdin.end();
    await holder.status;
  }
}

/** All that a library function says, whether it resolves or rejects. */
const said = (promise) => promise.then(JSON.stringify, String);
const repairIn = (path, options = {}) => check(path, { mode: "yes", force: true, undoFile: false, ...options });

async function expectRefusal(path, options = {}) {
  expect(await said(repairIn(path, options))).toMatch(LOCKED);
}

describe.skipIf(!hasQemu)("a raw file that QEMU has open", () => {
  const undoFile = () => scratchFile("undo", storedBytes("unfinished.undo"));
  const WRITERS = {
    e2mend: (path) => e2mend(["-fy", path]).output,
    "a roll-back": (path) => e2mend(["-y", "-z", undoFile(), path]).output,
    "e2mend -cc": (path) => e2mend(["-fycc", path]).output,
    "e2mend-undo": (path) => runOurs("e2mend-undo", [undoFile(), path]).output,
    "e2mend-undo -f": (path) => runOurs("e2mend-undo", ["-f", undoFile(), path]).output,
    "e2mend-debug -w": (path) => runOurs("e2mend-debug", ["-w", "-R", "mkdir new", path]).output,
    "e2mend-debug's open -w": (path) =>
      runOurs("e2mend-debug", ["-f", "-"], { input: `open -w ${path}\nmkdir a` }).output,
    "e2mend-mkfs -F": (path) => runOurs("e2mend-mkfs", ["-F", path]).output,
    "e2mend-mkfs -FF with a larger size": (path) => runOurs("e2mend-mkfs", ["-FF", path, "9M"]).output,
    check: (path) => said(repairIn(path)),
    checkPartitions: (path) => said(checkPartitions(path, { mode: "yes", force: true, undoFile: false })),
    undo: (path) => said(undo(undoFile(), path)),
    runDebugScript: (path) => said(runDebugScript(path, "mkdir new", { write: true })),
    makeFileSystem: (path) => said(makeFileSystem(path, { force: true })),
  };

  test.each(Object.keys(WRITERS))("is left alone by %s", async (name) => {
    const before = storedBytes("broken-off.img");
    const path = scratchFile("fs.img", before);
    await whileQemuHas(path, async () => expect(await WRITERS[name](path)).toMatch(LOCKED));
    expectSameBytes(readFileSync(path), before);
  });
});

describe.skipIf(!hasQemu || !hasLoopDevices || !hasSfdisk)("a disk on a loop device", () => {
  async function withNames(use) {
    const { path } = partitionedDisk("label: dos\n,2M\n,2M\n", { 1: "damaged", 2: "damaged" });
    const withPartitions = (loop) => {
      // Some kernels read no partition tables themselves.
      run("partx", ["--update", loop]);
      return use({ file: path, loop, partition: `${loop}p1`, neighbour: `${loop}p2` });
    };
    await withLoop(path, withPartitions, ["--partscan"]);
  }

  test.each(["file", "loop", "partition"])("is left alone under each name while QEMU has the %s", (held) =>
    withNames(async (names) => {
      const before = readFileSync(names.file);
      await whileQemuHas(names[held], async () => {
        await expectRefusal(names.file, { partition: 1 });
        await expectRefusal(names.loop, { partition: 1 });
        await expectRefusal(names.partition);
        expect(await said(makeFileSystem(names.partition, { force: true }))).toMatch(LOCKED);
        expect(await said(runDebugScript(names.partition, "mkdir new", { write: true }))).toMatch(LOCKED);
      });
      expectSameBytes(readFileSync(names.file), before);
    }),
  );

  test("is repaired while QEMU has only another partition", () =>
    withNames(({ file, partition, neighbour }) =>
      whileQemuHas(neighbour, async () => {
        expect((await repairIn(partition)).exitCode).toBe(1);
        await expectRefusal(file, { partition: 2 });
      }),
    ));
});

describe.skipIf(!hasQemu || !hasLoopDevices)("where /proc/locks and stat give different devices", () => {
  async function withMount({ skip }, words, use) {
    const folder = scratchFolder();
    if (run("mount", [...words, folder]).status !== 0) skip("this kernel cannot mount it");
    try {
      await use(folder);
    } finally {
      run("umount", [folder]);
    }
  }

  test.skipIf(!isInstalled("mkfs.btrfs"))(
    "a file on btrfs is left alone, but not its twin in a snapshot",
    (context) => {
      const image = scratchFile("btrfs.img", "");
      truncateSync(image, 32 << 20);
      expect(run("mkfs.btrfs", ["-q", "--mixed", image]).status).toBe(0);
      return withMount(context, ["-t", "btrfs", "-o", "loop", image], async (folder) => {
        run("btrfs", ["subvolume", "create", join(folder, "live")]);
        writeFileSync(join(folder, "live/fs.img"), fixtureBytes("damaged"));
        run("btrfs", ["subvolume", "snapshot", join(folder, "live"), join(folder, "copy")]);
        await whileQemuHas(join(folder, "live/fs.img"), async () => {
          await expectRefusal(join(folder, "live/fs.img"));
          expect((await repairIn(join(folder, "copy/fs.img"))).exitCode).toBe(1);
        });
      });
    },
  );

  test("a file on overlayfs is left alone", (context) =>
    withMount(context, ["-t", "tmpfs", "tmpfs"], (top) => {
      for (const name of ["upper", "work"]) mkdirSync(join(top, name));
      const options = `lowerdir=${dirname(fixtureFile("damaged"))},upperdir=${top}/upper,workdir=${top}/work`;
      return withMount(context, ["-t", "overlay", "-o", options, "overlay"], (folder) => {
        const path = join(folder, "damaged.img");
        return whileQemuHas(path, () => expectRefusal(path));
      });
    }));
});
