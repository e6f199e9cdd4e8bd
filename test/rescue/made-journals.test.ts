/** Journals made with our own tools, for histories that Linux writes only now and then. */
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { readFile } from "../../src/fs/read/file-data.js";
import { check } from "../../src/index.js";
import { searchForDeleted } from "../../src/job/rescue/deleted/index.js";
import { source } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { mkfs } from "../problems/support/tools.js";
import { scratchFile } from "../support/files.js";

const blockOf = (image, block) => withDisk(image, ({ fs }) => fs.readBlocks(block).slice());

it("a block that was logged before a file had any is not taken for its data", async () => {
  const image = await mkfs("-t ext4 -b 1024 -I 128 -N 64", "4M");
  const data = source(900);
  await applySteps(image, `write ${data} letter; sif letter generation 7`);
  const [table, block, root] = withDisk(image, (disk) => [
    disk.tableBlock("/letter"),
    disk.block("/letter"),
    disk.block("/"),
  ]);
  const [full, named] = [blockOf(image, table), blockOf(image, root)];
  await applySteps(image, "punch letter 0; sif letter size 0");
  const empty = blockOf(image, table);
  await applySteps(image, "rm letter");
  const transactions = [
    [block, Buffer.alloc(1024, "x")],
    [table, empty],
    [table, full],
    [root, named],
    [table, blockOf(image, table)],
    [root, blockOf(image, root)],
  ];
  const own = blockOf(image, block);
  const writes = transactions.map(([target, bytes]) => `jw -b ${target} ${scratchFile("log", bytes)}`);
  await applySteps(image, `jo -c; ${writes.join("; ")}; jc`);
  await check(image, { mode: "yes", undoFile: false });
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.set(own)));
  const found = withDisk(image, ({ fs }) =>
    [...searchForDeleted(fs)].filter(Boolean).map((file) => Buffer.from(readFile(file.fs, file.inode, Infinity))),
  );
  expect(found).toEqual([readFileSync(data)]);
});
