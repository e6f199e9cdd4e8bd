/** Damage that could cost files, or endless time, and must not. */
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { baseImage } from "../differential/base-images.js";
import { checkImage } from "../support/check.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { listFiles } from "../support/listing.js";

const EXT4 = "-t ext4 -b 1024";
const EXT2 = "-t ext2 -b 1024";

function damaged(layout, script) {
  const image = scratchFile("fs.img", baseImage(layout));
  debugfs(image, typeof script === "string" ? script : script(listFiles(baseImage(layout))));
  return readFileSync(image);
}

async function expectRepaired(bytes, device = bytes) {
  expect((await checkImage(device, "yes")).exitCode).toBe(1);
  expect(e2fsck(["-fn", scratchFile("fs.img", bytes)])).toMatchObject({ status: 0 });
}

const inodeOf = (files, path) => files.find((file) => file.path === path).inode;

describe.skipIf(!hasE2fsprogs)("every file is kept through", () => {
  it.each([
    ["a wrong depth in an extent root", EXT4, "sif a/b/c/some block[1] 0x70004"],
    ["a huge depth above a real leaf", EXT4, "sif striped block[1] 0x7f000004"],
    ["a revision of zero", "-t ext2 -b 1024 -I 256", "ssv rev_level 0"],
    ["a lost inode table pointer without checksums", EXT2, "set_bg 0 inode_table 0"],
    [
      "a quota pointer to a file",
      `${EXT4} -O quota,project`,
      (files) => `ssv prj_quota_inum ${inodeOf(files, "/striped")}`,
    ],
    ["an orphan file pointer to a file", EXT4, (files) => `ssv orphan_file_inum ${inodeOf(files, "/striped")}`],
    ["a '..' with an impossible name", EXT2, "zap_block -f a/b -o 18 -l 1 -p 255 0"],
    [
      "a resize inode with more blocks than are reserved",
      "-t ext3 -b 1024",
      "ssv reserved_gdt_blocks 0\nssv journal_inum 0",
    ],
    ["a changed UUID, which spoils every checksum", EXT4, "ssv uuid 11111111-0000-4000-8000-000000000002"],
    ["a journal pointer to a file", EXT4, (files) => `ssv journal_inum ${inodeOf(files, "/striped")}`],
    ["an inline flag in place of the extent flag", `${EXT4} -O inline_data`, "sif a/b/c/some flags 0x10000000"],
    ["a quota pointer to a free inode", `${EXT4} -O quota`, "ssv grp_quota_inum 100"],
    ["a first group marked as unused", EXT4, "set_bg 0 flags 1\nset_bg 0 checksum calc"],
  ])("%s", async (_, layout, script) => {
    const bytes = damaged(layout, script);
    expect((await checkImage(bytes, "no")).exitCode & 12).not.toBe(0);
    await expectRepaired(bytes);
    expect(listFiles(bytes)).toEqual(expect.arrayContaining(listFiles(baseImage(layout))));
  });
});

it.skipIf(!hasE2fsprogs)("without room for copies, only the file that overlaps the others is deleted", async () => {
  const bytes = damaged(
    EXT4,
    "sif striped block[0] 0x1f30a\nsif striped block[1] 4\nsif striped block[4] 3900\nsif striped block[5] 100",
  );
  await expectRepaired(bytes);
  expect(listFiles(bytes)).toEqual(listFiles(baseImage(EXT4)).filter(({ path }) => path !== "/striped"));
});

it.skipIf(!hasE2fsprogs)(
  "a file keeps its name when neither its extents nor its inline data can be found",
  async () => {
    const bytes = damaged(
      `${EXT4} -O inline_data`,
      "sif a/small flags 0x10080000\nsif a/small size 9000\nsif a/small extra_isize 4000",
    );
    await expectRepaired(bytes);
    expect(listFiles(bytes).map(({ path }) => path)).toContain("/a/small");
  },
);

/** Fails a check that reads far more than the image holds. */
class RationedDevice extends MemoryDevice {
  ration = 100 * this.size;

  read(target, position) {
    if ((this.ration -= Math.max(1024, target.length)) < 0) throw new Error("the check does not end");
    super.read(target, position);
  }
}

describe.skipIf(!hasE2fsprogs)("a check ends on", () => {
  const LAST = 4095;
  const selfPointing = (bytes) => bytes.fill(Buffer.from(Uint32Array.of(LAST).buffer), LAST * 1024, (LAST + 1) * 1024);
  const selfIndexing = (bytes) =>
    bytes.set(Buffer.from(Uint32Array.of(0x1f30a, 0x50054, 0, 0, LAST, 0).buffer), LAST * 1024);
  it.each([
    ["a triple indirect block that points to itself", EXT2, `sif d/indirect block[TIND] ${LAST}`, selfPointing],
    ["the same in a directory", EXT2, `sif many block[TIND] ${LAST}`, selfPointing],
    ["the same in the bad block list", EXT2, `sif <1> block[TIND] ${LAST}`, selfPointing],
    ["the same in the journal", "-t ext3 -b 1024", `sif <8> block[TIND] ${LAST}`, selfPointing],
    [
      "an extent node that is its own child",
      EXT4,
      `sif striped block[1] 0x60004\nsif striped block[4] ${LAST}`,
      selfIndexing,
    ],
    ["directories that hold each other", EXT4, "link a a/b/c/round\nunlink a", undefined],
    [
      "an orphan list that is a ring",
      EXT4,
      (files) => `ssv last_orphan ${inodeOf(files, "/a/tiny")}\nsif a/tiny dtime @${inodeOf(files, "/a/tiny")}`,
      undefined,
    ],
    [
      "a directory block far past the others",
      `${EXT4} -O large_dir`,
      "sif a/b block[3] 4000000000\nsif a/b size 0xfffffffffc00",
      undefined,
    ],
    ["an extent that runs past the last possible block", EXT4, "sif a/b/c/some block[3] 0xfffffffe", undefined],
    ["the largest size on the quota file", `${EXT4} -O quota`, "sif <3> size 0x7fffffffffffffff", undefined],
  ])("%s", async (_, layout, script, patch) => {
    const bytes = damaged(layout, script);
    patch?.(bytes);
    expect((await checkImage(new RationedDevice(bytes), "no")).exitCode & 4).toBe(4);
    await expectRepaired(bytes, new RationedDevice(bytes));
  });
});
