import { writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { FileType, Mode } from "../../src/format/inode/inode-flags.js";
import { DirectoryEditor } from "../../src/fs/write/directory-editor.js";
import { newInode } from "../../src/fs/write/inodes.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { baseImage } from "../differential/base-images.js";
import { openImage } from "../differential/damage.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const LAYOUTS = ["-t ext4 -b 1024", "-t ext2 -b 1024", "-t ext4 -b 1024 -O bigalloc,inline_data -C 4096"];

function expectSound(fs) {
  fs.flush();
  const image = scratchFile("fs.img");
  writeFileSync(image, fs.device.bytes);
  expect(e2fsck(["-fn", image])).toMatchObject({ status: 0 });
}

describe.skipIf(!hasE2fsprogs).each(LAYOUTS)("on %s", (layout) => {
  it("allocating and punching leaves a file that e2fsck accepts", () => {
    const fs = openImage(Buffer.from(baseImage(layout)));
    const inode = newInode(fs, fs.allocator.allocateInode(2, false), Mode.regular);
    inode.size = 70_000 * 1024;
    DirectoryEditor.open(fs, 2).add({ inode: inode.number, name: Buffer.from("new"), fileType: FileType.regular });
    const model = new Map();
    for (const [adds, spot] of fc.sample(fc.tuple(fc.nat(9), fc.noBias(fc.nat(1200))), { seed: 1, numRuns: 400 })) {
      const logical = spot > 1150 ? spot + 65_000 : spot;
      const mapping = new Mapping(fs, inode);
      if (adds) model.set(logical, mapping.allocate(logical));
      else mapping.punch(logical, logical + 9);
      for (let gone = logical; !adds && gone < logical + 9; gone++) model.delete(gone);
      mapping.save();
    }
    const mapping = new Mapping(fs, fs.readInode(inode.number));
    expect([mapping.blockCount, ...[...model.keys()].map((logical) => mapping.lookup(logical))]).toEqual([
      model.size,
      ...model.values(),
    ]);
    expectSound(fs);
  });

  it.each(["many", "empty"])("the directory %s takes and gives up many entries", (folder) => {
    const fs = openImage(Buffer.from(baseImage(layout)));
    const root = DirectoryEditor.open(fs, 2).directory;
    const editor = DirectoryEditor.open(fs, root.lookup(Buffer.from(folder)));
    const file = fs.readInode(root.lookup(Buffer.from("striped")));
    const names = Array.from({ length: 900 }, (_, index) => Buffer.from(`${index}`.padEnd(index % 200, "-")));
    for (const name of names) editor.add({ inode: file.number, name, fileType: FileType.regular });
    for (const name of names.splice(0, 100)) expect(editor.remove(name)).toBe(file.number);
    file.linkCount += names.length;
    fs.writeInode(file);
    expect(editor.directory.entries().filter(({ inode }) => inode === file.number)).toHaveLength(names.length);
    expectSound(fs);
  });
});
