/** Files that were deleted while open are freed without a full check, and leave every count right. */
import { closeSync, mkdirSync, openSync, rmSync, chownSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { ExtentNode } from "../../src/format/inode/extent-node.js";
import { EXT4, imageOf, source } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { listInOrphanFile } from "../problems/support/orphans.js";
import { askE2fsck } from "../problems/support/judge.js";
import { check, copyOf, expectClean } from "../problems/support/checks.js";
import { isInstalled, run } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { canMount, mountedFiles, storedFiles, whileMounted } from "./linux.js";

const EXTRAS = [
  "",
  "orphan_file",
  "quota,project",
  "bigalloc,orphan_file",
  "ea_inode,quota",
  "ea_inode,orphan_file,inline_data",
];

async function expectReleased(image, count) {
  const { ending, exitCode, names } = await check(image, "preen", { force: false });
  expect([ending, exitCode, names.filter((name) => name === "orphanReleased").length]).toEqual(["skipped", 0, count]);
  await expectClean(image);
}

function makeFiles(folder, hasValueInodes) {
  const tag = (name, attribute, length) =>
    expect(
      run("setfattr", ["-n", `user.${attribute}`, "-v", attribute.repeat(length), join(folder, name)]).status,
    ).toBe(0);
  mkdirSync(join(folder, "folder"));
  for (const [name, size] of Object.entries({ kept: 9000, large: 300_000, small: 20, tagged: 5000 })) {
    writeFileSync(join(folder, name), Buffer.alloc(size, name));
    chownSync(join(folder, name), size, 100);
  }
  for (const name of ["kept", "large"]) tag(name, "a", 500);
  if (!hasValueInodes) return;
  for (const name of ["kept", "large", "tagged"]) tag(name, "b", 9000);
  for (const attribute of "cdefgh") tag("tagged", attribute, 5000);
}

describe.each(EXTRAS)("orphans that Linux left, with '%s'", (extras) => {
  const options = `-b 4096 -I 256 -N 256 -O ${EXT4},has_journal,${extras}`;

  it.skipIf(!isInstalled("setfattr") || !canMount(options))("are freed", async () => {
    const doomed = ["large", "small", "tagged", "folder"];
    const { image, expected } = await whileMounted(options, (folder, mounted) => {
      makeFiles(folder, extras.includes("ea_inode"));
      run("sync", ["-f", folder]);
      const descriptors = doomed.map((name) => openSync(join(folder, name), "r"));
      for (const name of doomed) rmSync(join(folder, name), { recursive: true });
      run("sync", ["-f", folder]);
      const crash = { image: copyOf(mounted), expected: mountedFiles(folder) };
      descriptors.forEach((descriptor) => closeSync(descriptor));
      return crash;
    });
    await expectReleased(image, doomed.length);
    expect(storedFiles(image)).toEqual(expected);
  });
});

const WITH_VALUE_INODES = "-t ext4 -b 4096 -I 256 -O ea_inode";

it.skipIf(!isInstalled("setfattr") || !canMount(WITH_VALUE_INODES))(
  "counts a value inode once for a shared block",
  async () => {
    const image = await whileMounted(WITH_VALUE_INODES, (folder, mounted) => {
      for (const name of ["one", "two", "three"]) {
        writeFileSync(join(folder, name), "");
        run("setfattr", ["-n", "user.s", "-v", "s".repeat(68), join(folder, name)]);
        run("setfattr", ["-n", "user.x", "-v", "x".repeat(6000), join(folder, name)]);
      }
      const descriptor = openSync(join(folder, "three"), "r");
      rmSync(join(folder, "three"));
      run("sync", ["-f", folder]);
      const crash = copyOf(mounted);
      closeSync(descriptor);
      return crash;
    });
    await expectReleased(image, 1);
    const [one, two] = withDisk(image, (disk) =>
      ["/one", "/two"].map((path) => disk.fs.attributeBlockOf(disk.inode(path))),
    );
    expect([one > 0, two]).toEqual([true, one]);
  },
);

it("takes an orphan's attribute inode off its owner's quota", async () => {
  const { image } = await imageOf({
    options: `-b 1024 -I 256 -O ${EXT4},ea_inode,quota`,
    steps: () => `write ${source(1100)} tagged; ea_set -f ${source(1024)} tagged user.huge`,
  });
  await applySteps(image, "ssv last_orphan 12; sif tagged links_count 0; unlink tagged");
  await expectReleased(image, 1);
});

it.each(["blockBitmap", "inodeBitmap"])("does not hide a damaged %s under a new checksum", async (part) => {
  const { image } = await imageOf("ext4");
  await applySteps(image, "ssv last_orphan 12; sif /file links_count 0; unlink /file");
  withDisk(image, ({ fs }) => {
    const block = fs.groups.at(0)[part];
    fs.writeBlocks(block, fs.readBlocks(block).fill(0, 0, 1));
  });
  expect(await check(image, "preen", { force: false })).toMatchObject({ ending: "checked", exitCode: 1 });
  await expectClean(image);
});

it("frees nothing on the word of an extent block that fails its checksum", async () => {
  const { image } = await imageOf("ext4");
  const big = storedFiles(image)["/big"];
  await applySteps(image, [
    "sif /sparse links_count 0",
    (disk) => {
      const [block] = disk.mapping("/sparse").treeBlocks;
      const node = ExtentNode.inBlock(disk.fs.readBlocks(block));
      node.setExtent(0, { ...node.extent(0), physical: disk.block("/big") });
      disk.fs.writeBlocks(block, node.bytes);
      disk.superblock.firstOrphan = disk.number("/sparse");
    },
    "unlink /sparse",
  ]);
  expect(await check(image, "preen", { force: false })).toMatchObject({ ending: "checked", exitCode: 1 });
  await expectClean(image);
  expect(storedFiles(image)["/big"]).toBe(big);
});

it("drops a stray pointer to an orphan file that names the root", async () => {
  const { image } = await imageOf("ext4");
  await applySteps(image, [(disk) => void (disk.superblock.orphanFileInode = 2)]);
  await check(image, "yes");
  expect(withDisk(image, (disk) => disk.superblock.orphanFileInode)).toBe(0);
  await expectClean(image);
});

describe("an unfinished truncation", () => {
  const onList = (path) => (disk) => void (disk.superblock.firstOrphan = disk.number(path));
  const traits = (path) => (disk) => [disk.mapping(path).extents, disk.inode(path).size];

  it.each(
    ["ext3", "ext4", "bigalloc", "quota"].flatMap((base) => [
      [base, "/big", 13_000],
      [base, "/big", 0],
      [base, "/sparse", 5000],
    ]),
  )("is finished as e2fsck does it on %s, for %s at %i bytes", async (base, path, size) => {
    const { image } = await imageOf(base);
    await applySteps(image, [`sif ${path} size ${size}`, onList(path)]);
    const twin = copyOf(image);
    await expectReleased(image, 1);
    expect(withDisk(image, (disk) => disk.mapping(path).end)).toBe(Math.ceil(size / 1024));
    // Under bigalloc e2fsck gives up at the second block of a cluster, which it finds already free.
    if (base === "bigalloc" || !hasE2fsprogs) return;
    askE2fsck(["-p", twin]);
    expect(withDisk(image, traits(path))).toEqual(withDisk(twin, traits(path)));
  });

  it("is finished from the orphan file", async () => {
    const { image } = await imageOf("orphanFile");
    await applySteps(image, ["sif /big size 2000", listInOrphanFile("/big")]);
    await expectReleased(image, 1);
    expect(withDisk(image, (disk) => disk.mapping("/big").end)).toBe(2);
  });

  it("ends a list that leads back to itself", async () => {
    const { image } = await imageOf("ext4");
    await applySteps(image, ["sif /file dtime @13; sif /big dtime @12", onList("/file")]);
    expect((await check(image, "yes", { force: false })).names).toContain("orphanListInvalid");
    await expectClean(image);
  });
});
