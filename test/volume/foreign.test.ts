import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { check } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { isInstalled, run } from "../support/commands.js";
import { fixtureBytes, fixtureFile } from "../support/files.js";

test.each([
  [0, "QFI\xfb", /qcow2.*format=qcow2/],
  [0, "LUKS\xba\xbe", /LUKS.*cryptsetup open/],
  [512, "LABELONE", /LVM.*pvck/],
  [4096, "\xfc\x4e\x2b\xa9", /RAID.*mdadm/],
  [0, "XFSB", /XFS.*xfs_repair/],
  [0x10040, "_BHRfS_M", /Btrfs.*btrfs check/],
  [3, "NTFS    ", /NTFS.*ntfsfix/],
  [0x52, "FAT32   ", /FAT.*fsck\.fat/],
])(
  "a format with its mark at %i, %j, is named, and an old ext4 under it is left alone",
  async (position, mark, failure) => {
    const bytes = fixtureBytes("clean").fill(0, 0, 2048);
    bytes.write(mark, position, "latin1");
    const before = Buffer.from(bytes);
    expect(await check(bytes, { mode: "yes" })).toMatchObject({ exitCode: 8, failure: expect.stringMatching(failure) });
    expectSameBytes(bytes, before);
  },
);

for (const [program, words, suffix, failure] of [
  ["bzip2", ["-1"], ".bz2", /bzip2 -dk/],
  ["mkswap", [], "", /swap space/],
]) {
  test.skipIf(!isInstalled(program))(`what ${program} makes is named`, async () => {
    const path = fixtureFile("damaged");
    expect(run(program, [...words, path]).status).toBe(0);
    expect((await check(readFileSync(path + suffix))).failure).toMatch(failure);
  });
}
