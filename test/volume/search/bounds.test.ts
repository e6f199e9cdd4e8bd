/** No bytes crash the search, or make its work or memory grow beyond bounds. */
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { ReadError } from "../../../src/device/device.js";
import { MemoryDevice } from "../../../src/device/memory-device.js";
import { Geometry } from "../../../src/format/superblock/geometry.js";
import { Superblock, SUPERBLOCK_FIELDS } from "../../../src/format/superblock/superblock.js";
import { adviceOnDevice } from "../../../src/volume/search/advice.js";
import { Findings, MAX_FINDS } from "../../../src/volume/search/findings.js";
import { SectorScan } from "../../../src/volume/search/scan.js";
import { SearchSummary } from "../../../src/volume/search/survey.js";
import { foreignSignaturesOf } from "../../../src/volume/signatures.js";
import { noise } from "../../support/bytes.js";
import { MIB } from "../disks.js";
import { emptyDisk, format, hasTools } from "./disks.js";

const words = { operand: "disk", operandAt: (shift) => `disk?offset=${shift}` };
const SMALL_GROUPS = "-t ext2 -b 1024 -g 256 -N 128 -O ^resize_inode";

function searched(bytes, isBad = undefined) {
  const memory = new MemoryDevice(bytes);
  let reads = 0;
  const read = (target, position) => {
    reads++;
    if (isBad?.(position, position + target.length)) throw new ReadError("bad sector");
    memory.read(target, position);
  };
  const device = { size: bytes.length, read };
  const findings = new Findings(device);
  const scan = new SectorScan(findings);
  scan.finish();
  const text = new SearchSummary(findings, { words, volumes: [] }, []).paragraphs().join("\n");
  return { device, findings, scan, text, reads };
}

describe.skipIf(!hasTools)("the search", () => {
  const sample = (options = SMALL_GROUPS) => readFileSync(format(emptyDisk(3), MIB, 2, "root", { options }));

  it("goes past sectors that cannot be read", () => {
    const { findings, scan } = searched(sample(), (start, end) => start < MIB + 2048 && end > MIB - 8192);
    expect(findings.finds).toMatchObject([{ offset: MIB, backup: 257, hasRoot: true }]);
    expect([scan.position, scan.unreadableBytes]).toEqual([3 * MIB, 3 * 4096]);
  });

  it.each([0, 1])("keeps its bounds on a disk of nothing but superblocks of group %d, all different", (group) => {
    const superblock = new Superblock(sample(`${SMALL_GROUPS},^sparse_super`).subarray(MIB + 1024, MIB + 2048));
    superblock.groupNumber = group;
    const bytes = Buffer.alloc(4 * MIB);
    for (let at = 0; at < bytes.length; at += 1024) {
      superblock.setTime("creationTime", at);
      superblock.span("uuid").set(Buffer.from(`${at}`));
      bytes.set(superblock.bytes, at);
    }
    const { findings, reads } = searched(bytes);
    expect(findings.finds.length).toBeLessThanOrEqual(MAX_FINDS);
    expect(findings.omitted).toBeGreaterThan(0);
    expect(reads).toBeLessThan(120_000);
  });

  it("survives any superblocks and headers", () => {
    const base = sample();
    const random = noise(MIB);
    let used = 0;
    const below = (limit) => random.readUInt32LE((used += 4)) % limit;
    const pick = (list) => list[below(list.length)];
    const fields = Object.keys(SUPERBLOCK_FIELDS).filter((name) => SUPERBLOCK_FIELDS[name][1] <= 4);
    const heads = [
      "LABELONE\x01\0\0\0\0\0\0\0....\x20\0\0\0LVM2 001",
      "\xfc\x4e\x2b\xa9\x01\0\0\0",
      "\xfc\x4e\x2b\xa9\0\0\0\0\x5a\0\0\0",
      "LUKS\xba\xbe\0\x02",
      "\xeb..EXFAT   ",
      "\xeb..NTFS    ",
    ];
    const values = () => pick([0, 1, 8, 255, 0xffff, 0xffffffff, 2 ** below(32), below(2 ** 32)]);
    let finds = 0;
    for (let round = 0; round < 150; round++) {
      const bytes = Buffer.from(base.subarray(0, base.length - pick([0, below(MIB)])));
      const somewhere = () => pick([0, 512, MIB, MIB + 1024, 63 * 512 + 1024, 512 * below(4000)]);
      for (let count = below(12); count > 0; count--) {
        const superblock = new Superblock(Uint8Array.from(base.subarray(MIB + 1024, MIB + 2048)));
        for (let changes = below(6); changes > 0; changes--)
          superblock[pick(pick([fields, fields.slice(0, 11), ["groupNumber", "incompatibleFeatures"]]))] = values();
        if (superblock.logBlockSize < 7) superblock.inodeCount = new Geometry(superblock).inodeCount;
        superblock.updateChecksum();
        bytes.set(superblock.bytes, somewhere());
      }
      for (let count = below(4); count > 0; count--) {
        const at = somewhere();
        for (let word = 0; word < 512; word += 4) bytes.writeUInt32LE(pick([0, 0, values()]), at + word);
        bytes.write(pick(heads), at, "latin1");
      }
      for (let count = below(20); count > 0; count--) bytes.writeUInt32LE(values(), MIB + 2048 + below(8192));
      const { device, findings, text, reads } = searched(bytes);
      const all = text + adviceOnDevice(device, words).text;
      foreignSignaturesOf(device);
      expect(all, `round ${round}`).not.toMatch(/NaN|undefined|Infinity|[^\P{Cc}\n]/u);
      expect(reads).toBeLessThan(130_000);
      finds += findings.finds.length;
    }
    expect(finds).toBeGreaterThan(150);
  });
});
