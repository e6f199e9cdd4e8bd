import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { ProtectionBlock, ProtectionSequence } from "../../src/format/superblock/protection-block.js";
import { MountProtection } from "../../src/system/mount-protection.js";
import { checkImage } from "../support/check.js";
import { NOW } from "../support/commands.js";
import { e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile } from "../support/files.js";

it("most file systems have none", () => {
  expect(MountProtection.of(new MemoryDevice(fixtureBytes("clean")))).toBeUndefined();
});

describe.skipIf(!hasE2fsprogs).each(["metadata_csum", "^metadata_csum"])("with %s", (feature) => {
  let original;
  beforeAll(() => void (original = readFileSync(mke2fs(`-t ext4 -b 1024 -O mmp,${feature}`, "2M"))));

  /** `meanwhile` is what another host does while we wait. */
  function setUp(meanwhile = () => {}) {
    const bytes = Buffer.from(original);
    const block = new ProtectionBlock(bytes.subarray(1024 * bytes.readUInt32LE(1024 + 0x168)));
    const waits = [];
    const wait = async (seconds) => meanwhile(block, waits.push(seconds));
    const claimant = { host: "here", deviceName: "sda", now: NOW, wait };
    return { bytes, block, waits, claimant, protection: MountProtection.of(new MemoryDevice(bytes)) };
  }

  it.each([0, ...(feature === "metadata_csum" ? [0x3fc] : [])])(
    "a block damaged at byte %d is claimed once it is reset",
    async (at) => {
      const { bytes, block, claimant } = setUp();
      block.bytes[at] ^= 0xff;
      const claimProtection = () => MountProtection.of(new MemoryDevice(bytes)).claim(claimant);
      expect((await checkImage(bytes, "yes", { claimProtection })).exitCode).toBe(1);
      expect(block.sequence).toBe(ProtectionSequence.checking);
    },
  );

  it("a claim waits once, keeps e2fsck and a second claim out, and leaves no trace", async () => {
    const { bytes, block, waits, claimant, protection } = setUp();
    expect([await protection.claim(claimant), waits, block.sequence]).toEqual([
      undefined,
      [11],
      ProtectionSequence.checking,
    ]);
    const second = MountProtection.of(new MemoryDevice(bytes));
    expect(await second.claim(claimant)).toMatchObject({
      isAlive: false,
      description: expect.stringContaining("'here'"),
    });
    second.release();
    expect((await checkImage(bytes, "no")).names).toEqual([]);
    const image = scratchFile("fs.img");
    writeFileSync(image, bytes);
    expect(e2fsck(["-fy", image])).toMatchObject({ status: 12, output: expect.stringMatching(/MMP/) });
    protection.release();
    expect(bytes.equals(original)).toBe(true);
  });

  it("a host that keeps writing keeps the file system", async () => {
    const { block, claimant, protection } = setUp((theirs) => theirs.sequence++);
    block.sequence = 100;
    expect(await protection.claim(claimant)).toMatchObject({ isAlive: true });
    protection.release();
    expect(block.sequence).toBe(101);
  });

  it("a host that comes at the same time wins", async () => {
    const { block, claimant, protection } = setUp((theirs) => (theirs.sequence = 0));
    expect(await protection.claim(claimant)).toMatchObject({ isAlive: true });
    protection.release();
    expect(block.sequence).toBe(0);
  });

  it("a claim that was broken off is taken over after a longer wait", async () => {
    const { bytes, waits, claimant, protection } = setUp();
    await expect(protection.claim({ ...claimant, wait: () => Promise.reject(new Error("died")) })).rejects.toThrow();
    const next = MountProtection.of(new MemoryDevice(bytes));
    expect([await next.claim(claimant), waits]).toEqual([undefined, [11, 11]]);
    next.release();
    expect(next.isFree).toBe(true);
  });
});
