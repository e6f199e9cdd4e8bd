/** Sound file systems across the features, made by mke2fs and filled by debugfs. */
import { linkSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { debugfs, e2fsck, mke2fs } from "../support/e2fsprogs.js";
import { lastingFolder } from "../support/files.js";
import { run } from "../support/commands.js";

const ID = "0e2e0e2e-0000-4000-8000-000000000002";

export const LAYOUTS = [
  "-t ext4 -b 1024 -g 1024",
  "-t ext4 -b 4096",
  "-t ext4 -b 2048 -O ^metadata_csum,uninit_bg,^64bit -g 1024",
  "-t ext4 -b 1024 -O ^metadata_csum,^flex_bg,^has_journal -g 2048",
  "-t ext3 -b 1024 -g 2048",
  "-t ext2 -b 1024 -I 128 -g 1024",
  "-t ext2 -b 1024 -r 0 -O none -I 128",
  "-t ext4 -b 1024 -O inline_data,^has_journal -g 2048",
  "-t ext4 -b 1024 -O bigalloc,^has_journal -C 4096",
  "-t ext4 -b 1024 -O meta_bg,^resize_inode,^has_journal -g 256",
  "-t ext4 -b 1024 -O quota,project,orphan_file,metadata_csum_seed",
  "-t ext4 -b 1024 -O ea_inode,large_dir,sparse_super2,^has_journal -g 1024",
  "-t ext4 -b 1024 -O casefold,encrypt,verity,fast_commit,^metadata_csum",
  "-t ext4 -b 1024 -O ^extent,^64bit,^has_journal -g 2048",
];

const text = (seed, length) => Buffer.alloc(length, `contents of ${seed} `);

function sourceTree() {
  const root = lastingFolder();
  for (const folder of ["a/b/c", "d/e", "many", "empty"]) mkdirSync(join(root, folder), { recursive: true });
  const sizes = {
    "a/tiny": 20,
    "a/small": 100,
    "a/b/one": 1000,
    "a/b/c/some": 9000,
    "d/indirect": 30_000,
    "d/e/double": 290_000,
    "d/none": 0,
  };
  for (const [name, size] of Object.entries(sizes)) writeFileSync(join(root, name), text(name, size));
  const striped = Array.from({ length: 24 }, (_, index) => (index % 2 ? Buffer.alloc(4096) : text(index, 4096)));
  writeFileSync(join(root, "striped"), Buffer.concat(striped));
  for (let index = 0; index < 12; index++) writeFileSync(join(root, `many/file-${index}`), text(index, 700));
  for (let index = 0; index < 110; index++)
    linkSync(join(root, `many/file-${index % 12}`), join(root, `many/link-${index}-${"x".repeat(30)}`));
  symlinkSync("a/tiny", join(root, "short"));
  symlinkSync("y".repeat(200), join(root, "d/long"));
  return root;
}

let source;
const made = new Map();

/** The bytes of a sound image. They are the same every time, so that a seed names a case. */
export function baseImage(layout) {
  if (made.has(layout)) return made.get(layout);
  source ??= sourceTree();
  const image = mke2fs(
    `${layout} -N 128 -U ${ID} -E hash_seed=${ID} -d ${source}`,
    layout.includes("4096") && !layout.includes("-C") ? "8M" : "4M",
  );
  const attributes = [
    "ea_set a/small user.note short",
    `ea_set d/indirect user.big ${"v".repeat(400)}`,
    `ea_set a/b user.big ${"w".repeat(300)}`,
  ];
  debugfs(image, ["mknod pipe p", "mknod tty c 4 1", ...(layout.includes("-r 0") ? [] : attributes)].join("\n"));
  if (layout.includes("ea_inode"))
    run("debugfs", ["-w", "-R", `ea_set -f ${join(source, "a/b/c/some")} a/b/one user.huge`, image]);
  e2fsck(["-fyD", image]);
  const { status, output } = e2fsck(["-fn", image]);
  if (status !== 0) throw new Error(`the base image for ${layout} is not sound: ${output}`);
  made.set(layout, readFileSync(image));
  return made.get(layout);
}
