import { expect } from "vitest";
import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { MAX_LINKS } from "../../../src/format/inode/inode.js";
import { writeDirectory } from "../../../src/fs/write/directory-builder.js";
import { createDirectory } from "../../../src/fs/write/directory-editor.js";
import { NEWER_CHECK, when, WRITING } from "../support/case.js";
import { flags } from "../support/disk.js";

const ROOMY = {
  options: "-b 1024 -I 128 -N 66000 -O none,sparse_super,filetype,dir_index",
  size: "80M",
  steps: () => "mkdir many",
};

function addSubdirectories(disk) {
  const { fs } = disk;
  const parent = disk.inode("/many");
  const entries = Array.from({ length: MAX_LINKS }, (_, index) => {
    const inode = fs.allocator.allocateInode(index + 1, true);
    createDirectory(fs, inode, parent.number, 0o755);
    return { inode, name: Buffer.from(String(index)), fileType: 2 };
  });
  parent.linkCount = 1;
  writeDirectory(fs, parent, 2, entries, { indexed: true });
}

export const PASS4 = [
  when("emptyUnattached", "ext2 ext4 quota", "unlink /empty", { harms: ["/empty"] }),
  when("unattached", "ext2 ext4 inline", "unlink /dir/other", { moves: ["/dir/other"] }),
  when("unattached", "ext4", "unlink /short", { about: "a file without blocks", moves: ["/short"] }),
  when("wrongLinkCount", "ext2 ext4", "sif /file links_count 5"),
  when("wrongValueReferences", "valueInodes", (disk) => `sif <${disk.holder("/tagged")}> version 4`),
  when("manySubdirectoriesFeatureMissing", ROOMY, addSubdirectories, { isSlow: true }),
  when("linkCountNowCountable", "ext4", "sif /indexed links_count 1", {
    ...WRITING,
    after: (disk) => expect(disk.inode("/indexed").linkCount).toBe(2),
  }),
  when("valueFlagOnListedFile", "valueInodes", flags("/file", InodeFlag.attributeValue), NEWER_CHECK),
];
