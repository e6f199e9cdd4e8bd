/** What -d and -E carry into a new file system, as e2fsprogs reads it back. */
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { readHostAttributes } from "../../src/system/host-attributes.js";
import { isInstalled, run } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { complaints, make, UUID } from "./support.js";

/** user::rw-, user:1000:r--, group::r--, mask::r--, other::--- */
const ACCESS_LIST = "0x0200000001000600ffffffff02000400e803000004000400ffffffff10000400ffffffff20000000ffffffff";
const ODD_NAME = "a\\=b\nc";
const set = (path, name, value) => run("setfattr", ["-h", "-n", name, "-v", value, path]).status === 0;
const canSet = isInstalled("setfattr") && set(scratchFile("probe", ""), "system.posix_acl_access", ACCESS_LIST);

function tree() {
  const folder = scratchFolder();
  mkdirSync(join(folder, "dir"));
  for (const name of ["plain", "dir/small", "dir/large", ODD_NAME]) writeFileSync(join(folder, name), "text");
  symlinkSync("dir/small", join(folder, "link"));
  const attributes = [
    [".", "user.root", "top"],
    ["dir", "system.posix_acl_default", ACCESS_LIST],
    ["dir/small", "system.posix_acl_access", ACCESS_LIST],
    ["dir/small", "user.empty", '""'],
    ["dir/large", "user.long", "x".repeat(700)],
    ["dir/large", "user.bytes", "0x00ff0a"],
    [ODD_NAME, "user.odd=name", "odd"],
  ];
  for (const [path, name, value] of attributes) expect(set(join(folder, path), name, value)).toBe(true);
  return folder;
}

/** The lines about attributes, in any order. */
function attributesIn(image) {
  const paths = ["/", "plain", "link", "dir", "dir/small", "dir/large"];
  const listed = paths.map((path) => debugfs(image, `ea_list ${path}`, []).stdout.split("\n"));
  const value = debugfs(image, "ea_get dir/large user.long", []).stdout;
  return [value, ...listed.map((lines) => lines.filter((line) => /^ {2}(?!system.data)/.test(line)).sort())];
}

afterEach(() => vi.unstubAllEnvs());

describe.skipIf(!hasE2fsprogs || !canSet)("-d", () => {
  test.each(["-t ext4", "-t ext2 -I 128", "-t ext4 -O inline_data,quota", "-t ext4 -O bigalloc"])(
    "with %s copies the attributes that mke2fs does",
    (flags) => {
      const folder = tree();
      const { image, warnings } = make(`${flags} -d ${folder} 8M`);
      expect([complaints(image), warnings.filter((text) => text.includes("attribute"))]).toEqual([[], []]);
      expect(attributesIn(image)).toEqual(attributesIn(mke2fs(`${flags} -d ${folder}`, "8M")));
      expect(readFileSync(image).includes("odd=name")).toBe(true);
    },
  );

  test("puts a value that fits no block in an inode of its own, or fails", () => {
    const folder = tree();
    set(join(folder, "plain"), "user.big", "y".repeat(2000));
    expect(() => make(`-t ext4 -b 1024 -d ${folder} 8M`)).toThrow(/cannot copy .*plain.*no room/);
    const { image } = make(`-t ext4 -b 1024 -O ea_inode,quota -d ${folder} 8M`);
    expect([complaints(image), debugfs(image, "ea_list plain", []).stdout]).toEqual([
      [],
      expect.stringContaining("user.big (2000)"),
    ]);
  });

  test("says when it leaves them out, unless told to", () => {
    const line = `-t ext4 -U ${UUID} -d ${tree()}/`;
    expect(make(`${line} -O ^ext_attr 8M`).warnings).toEqual([expect.stringContaining("ext_attr is off")]);
    expect(attributesIn(make(`${line} 8M`).image)[1]).toEqual(['  user.root (3) = "top"']);
    vi.stubEnv("PATH", scratchFolder());
    expect(make(`${line} 8M`).warnings).toEqual([expect.stringContaining("getfattr or python3")]);
    const { image, warnings } = make(`${line} -E no_copy_xattrs 8M`);
    expect([warnings, readFileSync(image).includes("odd=name")]).toEqual([[], false]);
  });

  test.skipIf(!isInstalled("python3"))("reads the same through Python", () => {
    const [folder, programs] = [tree(), scratchFolder()];
    const wanted = readHostAttributes(folder, expect.unreachable);
    symlinkSync(run("python3", ["-c", "import sys; print(sys.executable)"]).stdout.trim(), join(programs, "python3"));
    vi.stubEnv("PATH", programs);
    expect([wanted.size, readHostAttributes(folder, expect.unreachable)]).toEqual([5, wanted]);
  });
});

describe.skipIf(!hasE2fsprogs)("-E", () => {
  test.each([64, 128, 1024])("desc_size=%i", (size) => {
    const { image } = make(`-t ext4 -b 1024 -E desc_size=${size},root_perms=1770 40M`);
    expect(complaints(image)).toEqual([]);
    expect(run("dumpe2fs", ["-h", image]).stdout).toMatch(new RegExp(`descriptor size: +${size}\\n`));
    expect(debugfs(image, "stat /", []).stdout).toMatch(/Mode: +01770/);
  });

  test.each([
    "-E desc_size=32",
    "-E desc_size=96",
    "-O ^64bit -E desc_size=64",
    "-E root_perms=8",
    "-E root_perms=17777",
  ])("refuses %s", (flags) => expect(() => make(`-t ext4 ${flags} 8M`)).toThrow(/desc_size|root_perms/));
});

test.each([
  ["-t ext4 -O meta_bg 8M", "resize_inode is left off, as meta_bg"],
  ["-t ext4 -O ^sparse_super 8M", "resize_inode is left off, as it needs sparse_super"],
  ["-t ext4 -O uninit_bg 8M", "uninit_bg is left off, as metadata_csum"],
  ["-t ext4 -O orphan_file 1M", "orphan_file is left off, as it needs has_journal"],
  ["-j 1M", "has_journal is left off, as the file system is too small"],
  ["-O journal_dev,metadata_csum 8M", "metadata_csum is left off, as a journal device"],
  ["-t ext4 -O resize_inode 20t", "resize_inode is left off"],
])("%s warns that %s", (line, warning) => {
  expect(make(line, { dryRun: true }).warnings.join("\n")).toContain(warning);
});

test("warns of a value that getfattr may not read, though it exits with 0", () => {
  const programs = scratchFolder();
  writeFileSync(join(programs, "getfattr"), "#!/bin/sh\necho './key: user.a: Permission denied' >&2\n", {
    mode: 0o755,
  });
  vi.stubEnv("PATH", programs);
  const warn = vi.fn();
  readHostAttributes(scratchFolder(), warn);
  expect(warn.mock.calls).toEqual([["some extended attributes may be missing: ./key: user.a: Permission denied"]]);
});
