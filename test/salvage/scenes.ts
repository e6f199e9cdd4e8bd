/** Small images for salvage, made with our own tools. */
import { readFileSync, writeFileSync } from "node:fs";
import { check } from "../../src/index.js";
import { valid } from "../library/support.js";
import { applySteps, filesOf, withDisk } from "../problems/support/disk.js";
import { expectE2fsckFindsNothing } from "../problems/support/judge.js";
import { longName, source, times } from "../problems/support/bases.js";
import { MADE_AT, mkfs } from "../problems/support/tools.js";
import { e2mend } from "../support/commands.js";
import { scratchFile } from "../support/files.js";

/** Where a commit block has its time. */
export const COMMIT_SECONDS = 0x30;
export const EXT4 = "-t ext4 -b 1024 -I 256 -N 128";

/** `/home/ann` has three blocks, and `/pieces` a block in its map. Padding keeps each of their inodes in a block of its own. */
export async function populated(options = EXT4) {
  const image = await mkfs(options, "4M");
  const padding = (name) => times(4, (index) => `symlink ${name}${index} nowhere`);
  await applySteps(image, [
    `mkdir home; ${padding("p")}; mkdir home/ann; ${padding("q")}; write ${source(24 << 10)} pieces; ${padding("r")}`,
    `mkdir home/ann/sub; write ${source(3000)} home/ann/letter; ea_set home/ann/letter user.note ${"n".repeat(300)}`,
    times(9, (index) => `write ${source(100 + index)} home/ann/${longName(index)}`),
    times(6, (index) => `punch pieces ${4 * index + 1} ${4 * index + 1}`),
  ]);
  return image;
}

/** `/wide` has so many blocks, none next to another. */
export async function withScatteredDirectory(options, pieces, isIndexed) {
  const image = await populated(options);
  const names = 3 * pieces;
  await applySteps(image, [
    `mkdir wide; mkdir gaps; ${times(pieces, () => "expand_dir wide; expand_dir gaps")}; rmdir gaps`,
    `write ${source(10)} wide/first; sif wide/first links_count ${names + 1}`,
    times(names, (index) => `ln wide/first wide/${longName(index)}`),
  ]);
  if (isIndexed) e2mend(["-fyD", image]);
  return image;
}

/** Leaves the blocks in the journal, as a mount does that wrote them. A check since, or `skips` lost transactions, make them doubtful. `earlier` is logged first. */
export async function logBlocks(
  image,
  blocks,
  { isCheckedSince = false, journal, skips = 0, earlier, hasChecksums = true } = {},
) {
  withDisk(image, ({ superblock }) => (superblock.mountCount = 1));
  const data = withDisk(image, ({ fs }) => Buffer.concat(blocks.map((block) => fs.readBlocks(block))));
  const first = earlier ? `jw -b ${earlier.block} ${scratchFile("earlier", earlier.bytes)};` : "";
  await applySteps(
    image,
    `jo ${hasChecksums ? "-c" : ""} ${journal ? `-f ${journal}` : ""}; ${first} jw -b ${blocks} ${scratchFile("log", data)}; jc`,
  );
  await check(image, { mode: "yes", undoFile: false, journal });
  withDisk(image, ({ superblock }) => {
    superblock.mountCount = isCheckedSince ? 0 : 1;
    superblock.setTime("checkTime", MADE_AT);
  });
  if (skips > 0) withDisk(image, (disk) => disk.editJournal((superblock) => (superblock.firstSequence += skips)));
}

export function wipe(image, choose, byte = 0) {
  withDisk(image, (disk) =>
    [choose(disk)].flat().forEach((block) => disk.editBlock(block, (bytes) => bytes.fill(byte))),
  );
}

export function wipeInode(image, file) {
  withDisk(image, (disk) =>
    disk.editBytes(disk.fs.positionOfInode(disk.number(file)), disk.fs.geometry.inodeSize, (bytes) => bytes.fill(0)),
  );
}

/** The names of the problems that `repaired` has met. */
export const raised = new Set();

/** Repairs a copy, which must come out sound. */
export async function repaired(image, options = {}) {
  const copy = scratchFile("copy.img", readFileSync(image));
  const report = valid(await check(copy, { mode: "yes", force: true, undoFile: false, ...options }));
  if (report.exitCode < 4 && !options.dryRun && !options.journal) expectE2fsckFindsNothing(copy);
  for (const { name } of report.findings) raised.add(name);
  const restored = report.changedFiles.filter(({ change }) => change === "restored");
  const standingOf = (path) =>
    restored.filter((file) => file.path === path).map(({ source, certain }) => [source, certain])[0];
  return { copy, report, restored, standingOf, files: () => filesOf(copy) };
}

/** For a log of one transaction without checksums. */
export function setCommitTime(image, seconds) {
  const bytes = readFileSync(image);
  bytes.writeBigUInt64BE(BigInt(seconds), bytes.indexOf("c03b399800000002", "hex") + COMMIT_SECONDS);
  writeFileSync(image, bytes);
}
