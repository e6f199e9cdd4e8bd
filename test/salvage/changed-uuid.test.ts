import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { linkedInodes } from "../../src/fs/read/linked-inodes.js";
import { filesOf, withDisk } from "../problems/support/disk.js";
import { NOW } from "../support/commands.js";
import { EXT4, repaired, withScatteredDirectory } from "./scenes.js";

const UUID = "11111111-0000-4000-8000-000000000002";
const namesIn = ({ findings }) => findings.map(({ name }) => name);

async function withOtherUuid(options) {
  const image = await withScatteredDirectory(`${EXT4} ${options}`, 8, true);
  const files = filesOf(image);
  withDisk(image, ({ superblock }) => superblock.uuid.set(Buffer.from(UUID.replaceAll("-", ""), "hex")));
  return { image, files };
}

it.each([
  ["-O ^metadata_csum_seed,orphan_file,quota", false],
  ["-O ^metadata_csum_seed,^64bit -I 128", false],
  ["-O ^metadata_csum_seed,inline_data,bigalloc -C 4096", false],
  ["-O ^metadata_csum_seed,ea_inode", true],
])("is one finding with %s; the seed stays stored: %s", async (options, keepsSeed) => {
  const { image, files } = await withOtherUuid(options);
  const looked = (await repaired(image, { mode: "no", time: NOW })).report;
  expect([looked.exitCode, namesIn(looked)]).toEqual([4, ["uuidChanged"]]);
  const { copy, report } = await repaired(image, { mode: "preen", time: NOW });
  expect([report.exitCode, namesIn(report), report.changedFiles, filesOf(copy)]).toEqual([
    1,
    ["uuidChanged"],
    [],
    files,
  ]);
  expect([report.fileSystem.uuid, report.fileSystem.features.includes("metadata_csum_seed")]).toEqual([
    UUID,
    keepsSeed,
  ]);
});

it("still corrects a flipped bit, which a new checksum would have sealed", async () => {
  const { image, files } = await withOtherUuid("-O ^metadata_csum_seed");
  withDisk(image, (disk) => disk.editBytes(disk.fs.positionOfInode(13) + 4, 1, (bytes) => (bytes[0] ^= 1)));
  const { copy, report } = await repaired(image, { time: NOW });
  expect([namesIn(report), filesOf(copy)]).toEqual([["uuidChanged", "bitFlipped"], files]);
});

it.each(["^", ""])(
  "puts the old UUID back where encryption keys may depend on it, with %smetadata_csum_seed",
  async (not) => {
    const { image, files } = await withOtherUuid(`-O ${not}metadata_csum_seed,stable_inodes -g 512`);
    const { copy, report } = await repaired(image, { mode: "preen", time: NOW });
    expect([namesIn(report), filesOf(copy)]).toEqual([["neededUuidChanged"], files]);
    expect(report.fileSystem.uuid).not.toBe(UUID);
  },
);

it.each([
  ["a damaged descriptor", (disk) => disk.editBytes(2 * disk.fs.blockSize + 12, 1, (bytes) => (bytes[0] ^= 1))],
  ["a wiped root", (disk) => disk.editBytes(disk.fs.positionOfInode(2), 256, (bytes) => bytes.fill(0))],
])("is found beside %s", async (_, damage) => {
  const { image, files } = await withOtherUuid("-O ^metadata_csum_seed -g 512");
  withDisk(image, damage);
  const { copy, report } = await repaired(image, { time: NOW });
  expect([namesIn(report)[0], filesOf(copy)]).toEqual(["uuidChanged", files]);
  expect(namesIn(report).length).toBeLessThan(6);
});

it.each(["-O ^metadata_csum_seed", "-O metadata_csum_seed"])(
  "loses nothing beside wiped descriptors, with %s",
  async (options) => {
    const { image, files } = await withOtherUuid(`${options} -g 512`);
    writeFileSync(image, readFileSync(image).fill(0, 2048, 3072));
    expect(filesOf((await repaired(image, { time: NOW })).copy)).toEqual(files);
  },
);

it.each([
  ["the root", 2],
  ["most inodes", 30],
  ["every inode, but no directory,", 128],
])("is one finding where %s has its new checksum already", async (_, last) => {
  const { image, files } = await withOtherUuid("-O ^metadata_csum_seed -g 512");
  withDisk(image, ({ fs }) => {
    for (const inode of [...linkedInodes(fs)]) if (inode.number <= last) fs.writeInode(inode);
  });
  const { copy, report } = await repaired(image, { mode: "preen", time: NOW });
  expect([namesIn(report), report.changedFiles, filesOf(copy)]).toEqual([["uuidChanged"], [], files]);
  expect(report.fileSystem.features).not.toContain("metadata_csum_seed");
});
