import { describe, expect, test } from "vitest";
import { run } from "../support/commands.js";
import { checkImage } from "../support/check.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { complaints, geometryOf, make, OWN_CONFIG } from "./support.js";

const SIZES = ["300k", "3071k", "3M", "8400k", "40M", "524287k", "512M", "3G"];
const OPTIONS = [
  "-r 0",
  "-O none",
  "-j",
  "-T largefile",
  "-T ext4,news",
  "-b -2048",
  "-O ^sparse_super,^resize_inode,^filetype,^dir_index",
  "-t ext3 -O uninit_bg -E stride=16,stripe_width=64",
  "-t ext3 -J size=2,location=3M -L label -M /srv -e panic -m 1.5 -E test_fs",
  ...[
    "-b 2048 -I 512",
    "-b 4096 -I 128",
    "-b 65536",
    "-i 1024",
    "-b 2048 -I 128 -i 1024",
    "-N 20",
    "-N 90000 -m 50",
    "-g 256",
    "-g 1024 -G 4",
    "-G 1",
    "-G 256",
    "-E packed_meta_blocks",
    "-E resize=2G",
    "-O ^flex_bg,^64bit,^metadata_csum",
    "-O ^has_journal",
    "-O bigalloc",
    "-O bigalloc,^flex_bg -b 4096 -C 8192 -g 1024",
    "-O meta_bg,^resize_inode -g 1024",
    "-O sparse_super2",
    "-O sparse_super2 -E num_backup_sb=1",
    "-O sparse_super2 -E num_backup_sb=0",
    "-O inline_data",
    "-O quota",
    "-O quota,project,orphan_file",
    "-O quota -E quotatype=prjquota",
    "-O mmp -E mmp_update_interval=9",
    "-O fast_commit",
    "-O fast_commit -J size=2,fast_commit_size=64",
    "-O casefold -E encoding_flags=strict,encoding=utf8",
    "-O metadata_csum_seed,ea_inode,large_dir,encrypt,verity,stable_inodes",
  ].map((options) => `-t ext4 ${options}`),
];
const MATRIX = [
  ...["ext2", "ext3", "ext4"].flatMap((type) => SIZES.map((size) => `-t ${type} ${size}`)),
  ...OPTIONS.map((options) => `${options} 57589k`),
];

function expectSameAsMke2fs(line, config) {
  const { image } = make(line, { config });
  const theirs = scratchFile("theirs.img");
  const { status, output } = run("mke2fs", ["-qF", theirs, ...line.split(" ")], { env: { MKE2FS_CONFIG: config } });
  expect(status, output).toBe(0);
  expect(geometryOf(image)).toContain("Filesystem magic number:  0xEF53");
  expect(geometryOf(image)).toEqual(geometryOf(theirs));
  expect(complaints(image)).toEqual([]);
}

describe.skipIf(!hasE2fsprogs)("beside mke2fs", () => {
  test.each(MATRIX)("%s", (line) => expectSameAsMke2fs(line, OWN_CONFIG));

  const CONFIG = `
    [defaults]
      base_features = sparse_super,filetype
      default_features = dir_index,ext_attr
      blocksize = 2048
      inode_size = 256
      inode_ratio = 10000
    [fs_types]
      ext4 = {
        features = extents,has_journal
        inode_size = 512
      }
      small = {
        default_features = resize_inode
        features = ^filetype
      }
      odd = {
        base_features = ext_attr
        blocksize = 1024
        reserved_ratio = 2.5
        hash_alg = tea
        options = stride=8
        errors = remount-ro
        enable_periodic_fsck = 1
      }`;
  test.each(["-t ext4 20M", "-t ext4 -O huge_file 20M", "-t ext4 600M", "-t ext4 -T odd 20M"])(
    "with another config: %s",
    (line) => expectSameAsMke2fs(line, scratchFile("mke2fs.conf", `${CONFIG.trim()}\n`)),
  );
});

test.each(OPTIONS)("e2mend finds nothing in %s", async (options) => {
  const { names, exitCode } = await checkImage(make(`${options} 57589k`).image, "no");
  expect({ names, exitCode }).toEqual({ names: [], exitCode: 0 });
});

test.each([
  ["3T", 201_326_592, true],
  ["4T", 134_217_728, true],
  ["16T", 268_435_456, false],
])("%s gets the inodes of its type", (size, inodeCount, canResize) => {
  const result = make(`-n -t ext4 ${size}`);
  expect([result.inodeCount, result.features.includes("resize_inode")]).toEqual([inodeCount, canResize]);
});
