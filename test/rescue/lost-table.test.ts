import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { isInstalled, run } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { rescued, treeOf } from "./support.js";

const MEBIBYTE = Buffer.alloc(1 << 20);

it.skipIf(!hasE2fsprogs || !isInstalled("sfdisk"))("a lost partition is not also an older file system", async () => {
  const tree = treeOf(Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`${index % 8}/${index}`, "text"])));
  const image = mke2fs(`-t ext4 -b 1024 -N 640 -O ^metadata_csum -d ${tree}`, "10M");
  const disk = scratchFile("disk.img", Buffer.concat([MEBIBYTE, readFileSync(image), MEBIBYTE]));
  expect(run("sfdisk", [disk], { input: "label: gpt\n" }).status).toBe(0);
  expect((await rescued(disk)).report).toMatchObject({ exitCode: 0, parts: [{ folder: "offset-1048576" }] });
});
