/** A refusal says what the thing is and what to type next, and what it says to type works. */
import { linkSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync, existsSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { put } from "../support/bytes.js";
import { commandPath, e2mend, isInstalled, paste, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile, scratchFolder } from "../support/files.js";
import { hasLoopDevices, withLoop } from "./support/processes.js";

const BLANK = "superblock could not be read";

/** Under a name that needs quoting. */
function awkward(image) {
  const path = scratchFile("it's a $disk.img");
  renameSync(image, path);
  return path;
}

describe("the phrase that makes callers format a disk", () => {
  it.each([0, 0xff, 0x5a])("is printed for a disk full of the byte %d", (byte) => {
    const blank = scratchFile("blank.img", Buffer.alloc(4 << 20, byte));
    expect(e2mend(["-n", blank])).toMatchObject({ status: 8, output: expect.stringContaining(BLANK) });
  });

  it.each([
    ["LUKS", 0, "LUKS\xba\xbe"],
    ["XFS", 0, "XFSB"],
    ["JFS", 0x8000, "JFS1"],
    ["BitLocker", 3, "-FVE-FS-"],
  ])("is not printed for %s", (name, position, magic) => {
    const image = scratchFile("other.img", Buffer.alloc(4 << 20));
    put(image, position, Buffer.from(magic, "latin1"));
    const { output } = e2mend(["-n", image]);
    expect([output.includes(name), output.includes(BLANK)]).toEqual([true, false]);
  });

  it.skipIf(!hasE2fsprogs).each(["4M", "20M"])(
    "is not printed for a file system of %s without its superblock",
    (size) => {
      const image = mke2fs("-t ext4 -b 1024", size);
      put(image, 1024, Buffer.alloc(1024));
      expect(e2mend(["-p", image])).toMatchObject({ status: 8, output: expect.not.stringContaining(BLANK) });
    },
  );

  it.each(["ext2", "ext4"])("is not printed for one group of %s whose start is overwritten", (type) => {
    const image = scratchFile("small.img", Buffer.alloc(32 << 20));
    const script = scratchFile("script", Buffer.from("mkdir /kept\n"));
    run(process.execPath, [commandPath("e2mend-mkfs"), "-t", type, "-b", "4096", "-N", "64", image]);
    run(process.execPath, [commandPath("e2mend-debug"), "-w", "-f", script, image]);
    put(image, 0, Buffer.alloc(8 << 12));
    expect(e2mend(["-p", image])).toMatchObject({ status: 8, output: expect.stringContaining("No backup superblock") });
  });
});

describe.skipIf(!hasE2fsprogs)("the command in a refusal works", () => {
  it.each([
    "blocks_per_group 7",
    "r_blocks_count 99999999",
    "first_ino 1",
    "rev_level 9",
    "feature_incompat 0x8000242",
  ])("for a superblock with %s", (field) => {
    const image = awkward(mke2fs("-t ext4 -b 1024", "20M"));
    const backups = readFileSync(image).subarray(2048);
    run("debugfs", ["-w", "-R", `ssv ${field}`, image]);
    put(image, 2048, backups);
    expect(paste(e2mend(["-p", image]), "To repair from it").status).toBe(1);
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });

  it.skipIf(!isInstalled("sfdisk")).each(["gpt", "dos"])("for a %s table written over a file system", (label) => {
    const image = awkward(mke2fs("-t ext4 -b 1024", "20M"));
    const table = scratchFile("table.img", Buffer.alloc(20 << 20));
    run("sfdisk", ["-q", table], { input: `label: ${label}\nstart=2048,size=8192\n` });
    put(image, 0, readFileSync(table).subarray(0, 34 * 512));
    const refusal = e2mend(["-fy", image]);
    expect(refusal.status).toBe(8);
    expect(paste(refusal, "To repair from it").status).toBe(1);
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });

  it.each([
    ["-p", 4],
    ["-y", 8],
    ["-n", 8],
  ])("for an image that is cut short, under %s", (mode, status) => {
    const image = awkward(mke2fs("-t ext4 -b 1024", "20M"));
    truncateSync(image, 19 << 20);
    const refusal = e2mend([mode, image]);
    expect(refusal).toMatchObject({ status, output: expect.stringMatching(/resize2fs .* 19456\n/) });
    expect(paste(refusal, "lost for good").status).toBe(0);
    expect(e2mend(["-fy", image]).status).toBeLessThanOrEqual(1);
  });

  it("for an external journal, which names its file system", () => {
    const journal = mke2fs("-O journal_dev -b 1024", "4M");
    put(journal, 2048 + 0x100, Buffer.alloc(16, 0xab));
    expect(e2mend(["-n", journal]).output).toContain(`e2mend -j ${journal} UUID=abababab-abab-`);
  });
});

describe.skipIf(!hasE2fsprogs)("a change to the superblock alone exits as e2fsck does", () => {
  it.each(["flags 6", "mtime 20400101", "wtime 20400101", "min_extra_isize 3", "state 3"])("for %s", (field) => {
    const [ours, theirs] = [0, 1].map(() => mke2fs("-t ext4"));
    for (const image of [ours, theirs]) debugfs(image, `ssv ${field}`);
    expect(e2mend(["-fy", ours]).status).toBe(e2fsck(["-fy", theirs]).status);
  });
});

it.each([
  ["-fn", 4],
  ["-n", 0],
])("%s -E journal_only on a damaged image gives %d", (flags, status) => {
  expect(e2mend([flags, "-E", "journal_only", fixtureFile("damaged")]).status).toBe(status);
});

it.skipIf(process.platform !== "linux").each([2_500_000, 12_000_000])(
  "uses fewer threads under ulimit -v %d",
  (limit) => {
    const words = ["-c", `ulimit -v ${limit}; exec "$@"`, "sh", process.execPath];
    expect(run("sh", [...words, commandPath("e2mend"), "-fn", "--threads", "64", fixtureFile("clean")]).status).toBe(0);
  },
);

describe.skipIf(!hasLoopDevices || !hasE2fsprogs)("on a loop device", () => {
  it.each(["-p", "-y"])("%s refuses one that is write-protected before it makes an undo file", (mode) => {
    const undo = scratchFile("undo");
    const look = (device) => {
      const refusal = e2mend([mode, "-z", undo, device]);
      expect(refusal).toMatchObject({ status: 8, output: expect.stringContaining(`blockdev --setrw ${device}`) });
      expect([existsSync(undo), paste(refusal, "change nothing").status]).toEqual([false, 4]);
    };
    return withLoop(fixtureFile("damaged"), look, ["--read-only"]);
  });

  it.each([
    ["removed", (name) => rmSync(name)],
    ["given to another file", (name) => (rmSync(name), writeFileSync(name, fixtureBytes("clean")))],
  ])("an image is known as mounted when the name that it was mounted by is %s", (_, lose) => {
    const [image, other, point] = [fixtureFile("clean"), scratchFile("other.img"), scratchFolder()];
    linkSync(image, other);
    expect(run("mount", ["-o", "loop,ro", other, point]).status).toBe(0);
    try {
      lose(other);
      expect(e2mend(["-fy", image])).toMatchObject({ status: 8, output: expect.stringContaining("is mounted") });
      expect(e2mend(["-fy", existsSync(other) ? other : fixtureFile("clean")]).status).toBe(0);
    } finally {
      run("umount", [point]);
    }
  });

  it.skipIf(!isInstalled("sfdisk")).each(["dos", "gpt"])(
    "a %s table counts in the device's 4 KiB sectors",
    async (label) => {
      const image = scratchFile("disk.img", Buffer.alloc(40 << 20));
      put(image, 1 << 20, readFileSync(mke2fs("-t ext4 -L first", "7M")));
      put(image, 8 << 20, readFileSync(mke2fs("-t ext4 -L second", "30M")));
      const look = (device) => {
        run("sfdisk", ["-q", "--no-reread", "--no-tell-kernel", "-W", "never", device], {
          input: `label: ${label}\nstart=256,size=1792\nstart=2048,size=7680\n`,
        });
        expect(e2mend(["-n", "--partition", "2", device]).stdout).toContain("second: clean");
      };
      await withLoop(image, look, ["--sector-size", "4096"]);
      expect(e2mend(["-n", "--partition", "2", image]).stdout).toContain("second: clean");
    },
  );
});

describe.skipIf(!hasE2fsprogs)("advice fits the case", () => {
  it("a preen that halts gives the command, with its config", () => {
    const image = awkward(mke2fs("-t ext4"));
    debugfs(image, "set_inode_field <11> mode 0");
    const config = scratchFile("my config", "[options]\n");
    const { status, stdout } = e2mend(["-fp", "--config", config, image]);
    expect([status, stdout]).toEqual([
      4,
      expect.stringMatching(/\nThe command: e2mend -f --config '.*my config' '.*'\n$/),
    ]);
  });

  it.skipIf(!isInstalled("qemu-img")).each(["qcow2", "vpc"])("resize2fs is not pointed at a %s file", (format) => {
    const [image, disk] = [mke2fs("-t ext4 -b 1024", "20M"), scratchFile("virtual", "")];
    truncateSync(image, 19 << 20);
    run("qemu-img", ["convert", "-O", format, image, disk]);
    expect(e2mend(["-n", disk]).output).toContain("resize2fs DEVICE ");
  });
});
