import { rmSync, truncateSync } from "node:fs";
import { expect, it } from "vitest";
import { checkImage } from "../support/check.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const FAR = 2 ** 32 + 5000;
const KIBIBYTES = 2 ** 32 + 2 ** 20;

function holdsHugeFiles() {
  const probe = scratchFile("probe", "");
  try {
    truncateSync(probe, KIBIBYTES * 1024);
    return true;
  } catch {
    return false;
  } finally {
    rmSync(probe);
  }
}

it.skipIf(!hasE2fsprogs || !holdsHugeFiles())(
  "repairs a file system with more than 2^32 blocks",
  { timeout: 600_000 },
  async () => {
    // Clusters keep the number of groups, and so the test, small. Blocks are still 1 KiB.
    const image = mke2fs(
      "-t ext4 -b 1024 -C 65536 -N 70000 -O bigalloc,64bit,^has_journal,^resize_inode,sparse_super2",
      `${KIBIBYTES}k`,
    );
    const block = FAR - (FAR % 64);
    const pointFar = (name) => [
      `write /dev/null ${name}`,
      `sif ${name} size 1024`,
      `sif ${name} blocks 128`,
      ...[0x1f30a, 4, 0, 0, 0x10001, block % 2 ** 32].map((word, index) => `sif ${name} block[${index}] ${word}`),
    ];
    debugfs(image, [...pointFar("one"), ...pointFar("two"), `zap_block -p 0x41 ${block}`].join("\n"));
    const { findings, exitCode } = await checkImage(image, "yes", { threads: 2 });
    expect(findings.map(({ message }) => message)).toEqual(expect.arrayContaining([` ${block}`, ` +${block}`]));
    expect([exitCode, e2fsck(["-fn", image], { timeout: 300_000 }).status]).toEqual([1, 0]);
    expect(debugfs(image, "cat one\ncat two", []).stdout.match(/A{1024}/g)).toHaveLength(2);
  },
);
