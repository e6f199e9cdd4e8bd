/** The sound images that the cases damage. Each is made once for a test file. */
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NameIndex } from "../../../src/format/attribute/attribute.js";
import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { setInodeAttributes } from "../../../src/fs/read/attributes.js";
import { lastingFolder, scratchFile } from "../../support/files.js";
import { check } from "./checks.js";
import { applySteps, filesOf } from "./disk.js";
import { expectE2fsckFindsNothing } from "./judge.js";
import { MADE_AT, mkfs } from "./tools.js";

/** The features are spelt out, so that mkfs's config has no say. */
const EXT2 = "none,sparse_super,large_file,filetype,dir_index,ext_attr";
const EXTENTS = `${EXT2},extent,huge_file,flex_bg,dir_nlink,extra_isize`;
export const EXT4 = `${EXTENTS},metadata_csum,64bit`;
const SMALL = "-b 1024 -I 256 -g 1024 -N 96";

let sources;

/** A file of so many bytes to write into an image. No block of it is like another, or all zeros. */
export function source(size) {
  const path = join((sources ??= lastingFolder()), String(size));
  const lines = Array.from({ length: size / 4 + 1 }, (_, line) => `${size}:${line}\n`);
  writeFileSync(path, lines.join("").slice(0, size));
  return path;
}

export const times = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join(";");

export const longName = (index, length = 200) => String(index).padEnd(length, "x");

/** A directory of hard links to a file of its own. */
const crowded = (path, count) =>
  `mkdir ${path}; write ${source(count)} ${path}/first; sif ${path}/first links_count ${count + 1};
  ${times(Math.ceil(count / 4), () => `expand_dir ${path}`)};
  ${times(count, (index) => `ln ${path}/first ${path}/${longName(index)}`)}`;

const ordinaryFiles = () =>
  `write ${source(3000)} file; write ${source(40_000)} big; write ${source(0)} empty;
  mkdir dir; mkdir dir/sub; write ${source(1500)} dir/inner; write ${source(100)} dir/other;
  write ${source(2000)} dir/sub/deep; symlink short target; symlink long /${longName(0)};
  mknod fifo p; mknod char c 1 3; mknod block b 7 0;
  write ${source(16_384)} sparse; ${times(7, (index) => `punch sparse ${2 * index + 1} ${2 * index + 1}`)}`;

const taggedFile = () =>
  `write ${source(1200)} tagged; ea_set tagged user.small value; ea_set -f ${source(400)} tagged user.large`;

const allFiles = () => `${ordinaryFiles()}; ${taggedFile()}; ${crowded("/indexed", 16)}`;

export const SECRET = "nameofsixteenbyte";

/** A step that marks a file as encrypted, with a version 1 context for a key. */
export function encrypt(file, key = 1, size = 28) {
  return (disk) =>
    disk.editInode(file, (inode) => {
      inode.flags |= InodeFlag.encrypted;
      const value = new Uint8Array(size).fill(key);
      value.set([1, 1, 4, 0]);
      setInodeAttributes(inode, [{ nameIndex: NameIndex.encryption, name: Buffer.from("c"), value }]);
    });
}

const BASES = {
  ext2: { options: `${SMALL} -O ${EXT2},resize_inode -E resize=400000` },
  ext3: { options: `${SMALL} -O ${EXT2},has_journal` },
  /** Extents without checksums. */
  extents: { options: `${SMALL} -O ${EXTENTS},uninit_bg` },
  ext4: { options: `${SMALL} -O ${EXT4},has_journal` },
  revision0: { options: "-b 1024 -r 0 -N 64", steps: ordinaryFiles },
  hurd: { options: "-b 1024 -I 128 -N 64 -O none,sparse_super", steps: () => ["ssv creator_os 1", ordinaryFiles()] },
  metaGroups: { options: `${SMALL} -O ${EXT4},meta_bg` },
  protected: { options: `${SMALL} -O ${EXT4},mmp`, steps: () => [], isIndexed: false },
  bigalloc: { options: `-b 1024 -C 4096 -I 256 -N 96 -O ${EXT4},bigalloc` },
  quota: { options: `${SMALL} -O ${EXT4},has_journal,quota,project` },
  orphanFile: { options: `${SMALL} -O ${EXT4},has_journal,orphan_file` },
  inline: {
    options: `${SMALL} -O ${EXT4},inline_data`,
    steps: () => `${ordinaryFiles()}; ${taggedFile()}; write ${source(90)} tiny`,
  },
  valueInodes: {
    options: `${SMALL} -O ${EXT4},ea_inode`,
    steps: () => `${ordinaryFiles()}; write ${source(1100)} tagged; ea_set -f ${source(1024)} tagged user.huge`,
  },
  twoLevels: { options: `${SMALL} -O ${EXT4}`, steps: () => `${ordinaryFiles()}; ${crowded("/indexed", 520)}` },
  casefold: {
    options: `${SMALL} -O ${EXT4},casefold,encrypt -E encoding_flags=strict`,
    steps: () => `${allFiles()}; sif dir flags 0x40080000`,
  },
  encrypted: {
    options: `${SMALL} -O ${EXT4},encrypt`,
    steps: () => [
      `${allFiles()}; mkdir vault; write ${source(700)} vault/${SECRET}1; write ${source(800)} vault/${SECRET}2`,
      ...["/vault", `/vault/${SECRET}1`, `/vault/${SECRET}2`].map((path) => encrypt(path)),
    ],
  },
};

const made = new Map();

async function make({ options, size = "3M", steps = allFiles, isIndexed = true }) {
  const image = await mkfs(options, size);
  await applySteps(image, steps());
  if (isIndexed) {
    // As debugfs does, debug neither indexes directories nor keeps quotas.
    const { exitCode, names } = await check(image, "yes", { optimizeDirectories: true, now: MADE_AT });
    if (exitCode > 1) throw new Error(`the base is damaged: ${names}`);
    expectE2fsckFindsNothing(image);
  }
  return { image, files: filesOf(image) };
}

/** A fresh image, from the name of a base or from a recipe of its own, and the digests of its files. */
export async function imageOf(base) {
  if (typeof base !== "string") return make(base);
  if (!made.has(base)) {
    const { image, files } = await make(BASES[base]);
    made.set(base, { image: join(lastingFolder(), "fs.img"), files });
    copyFileSync(image, made.get(base).image);
  }
  const image = scratchFile("fs.img");
  copyFileSync(made.get(base).image, image);
  return { image, files: made.get(base).files };
}
