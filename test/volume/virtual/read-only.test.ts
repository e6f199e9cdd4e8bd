/** The formats that are only read, beside what qemu-img reads. */
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { check } from "../../../src/index.js";
import { PlacedDevice } from "../../../src/volume/placed-device.js";
import * as vhd from "../../../src/volume/vhd/format.js";
import { e2mend, run } from "../../support/commands.js";
import { fixtureBytes, scratchFile } from "../../support/files.js";
import {
  containerOf,
  follow,
  guestOf,
  hasQemu,
  moveDirectoryToFooter,
  ourBytes,
  patch,
  qemu,
  qemuIo,
  READ_ONLY,
  warningsOf,
  withDisk,
} from "./support.js";

const MEBIBYTE = 1 << 20;
const damaged = fixtureBytes("damaged");
/** It has a hole, and does not end with a whole grain or block. */
const guest = Buffer.concat([damaged, Buffer.alloc(3 * MEBIBYTE), Buffer.alloc(70 * 512, "the end")]);

const beside = (path, name) => join(dirname(path), name);
const expectBytes = (path, wanted = guestOf(path)) => expect(ourBytes(path).equals(wanted)).toBe(true);
const failureOf = async (path, options = {}) => (await check(path, { force: true, ...options })).failure;
const edit = (path, old, text) => writeFileSync(path, readFileSync(path, "latin1").replace(old, text), "latin1");

describe.skipIf(!hasQemu).each(Object.entries(READ_ONLY))("%s", (_, commands) => {
  test("has the bytes that QEMU reads, at any place, and on a thread too", () => {
    const path = containerOf(guest, commands);
    const wanted = guestOf(path);
    expect(wanted.subarray(0, guest.length).equals(guest)).toBe(true);
    expectBytes(path, wanted);
    withDisk(path, false, (disk) => {
      const shared = PlacedDevice.fromShared(disk.share());
      for (const [start, length] of fc.sample(fc.tuple(fc.nat(guest.length), fc.nat(200_000)), {
        seed: 1,
        numRuns: 40,
      })) {
        const part = wanted.subarray(start, start + length);
        const target = Buffer.alloc(part.length, 1);
        shared.read(target, start);
        expect(target.equals(part)).toBe(true);
      }
      expect([disk.image.virtual.disk.missingSpans(), disk.image.virtual.disk.warnings]).toEqual([[], []]);
    });
  });
});

describe.skipIf(!hasQemu).each(["split flat VMDK", "dynamic VDI", "dynamic VHD", "VHD of an exact size"])(
  "%s",
  (name) => {
    test("is checked and dry-run, and repaired by the steps that the refusal gives", async () => {
      const path = containerOf(guest, READ_ONLY[name]);
      const before = readFileSync(path);
      expect((await check(path, { force: true })).exitCode).toBe(4);
      expect((await check(path, { force: true, mode: "yes", dryRun: true })).exitCode).toBe(1);
      const [there, back] = (await failureOf(path, { mode: "yes" })).split("\nThen");
      expect(readFileSync(path).equals(before)).toBe(true);
      follow(there, path);
      expect((await check(beside(path, "disk.raw"), { force: true, mode: "yes" })).exitCode).toBe(1);
      qemu(/'qemu-img (.*)'/.exec(back)[1], dirname(path));
      expectBytes(beside(path, /new\.\w+/.exec(back)[0]), readFileSync(beside(path, "disk.raw")));
    });
  },
);

describe.skipIf(!hasQemu)("a VMDK disk", () => {
  const descriptor = (...extents) =>
    ["# Disk DescriptorFile", "version=1", "CID=1", "parentCID=ffffffff", 'createType="vmfs"', ...extents, ""].join(
      "\n",
    );

  test("may name its grain directory in a footer alone, and be packed or renamed", async () => {
    const path = containerOf(guest, READ_ONLY["stream VMDK"]);
    moveDirectoryToFooter(path);
    expectBytes(path);
    renameSync(path, `${path}.img`);
    expectBytes(`${path}.img`, guest);
    const bytes = readFileSync(`${path}.img`);
    expect((await check(gzipSync(bytes), { force: true })).exitCode).toBe(4);
    expect(await failureOf(bytes.subarray(0, -600))).toMatch(/footer.*cut short; get the whole file/);
  });

  test.each(["Sparse", "Flat"])("in %s extents of 2 GiB is read across them, and not one alone", async (kind) => {
    const path = scratchFile("disk.vmdk");
    qemu(`create -f vmdk -o subformat=twoGbMaxExtent${kind} ${path} 5G`);
    qemuIo(path, `write -P 9 ${2 ** 31 - 512} 1024`);
    const wanted = Buffer.alloc(2048).fill(9, 512, 1536);
    expect(withDisk(path, false, (disk) => wanted.equals(readBytes(disk, 2 ** 31 - 1024, 2048)))).toBe(true);
    for (const number of [1, 3])
      expect(await failureOf(beside(path, `disk-${kind[0].toLowerCase()}00${number}.vmdk`))).toMatch(
        /one extent of a split.*descriptor/,
      );
  });

  test("that is split is checked with threads", () => {
    const first = containerOf(damaged.subarray(0, 64 << 10), READ_ONLY["split sparse VMDK"]);
    const rest = containerOf(damaged.subarray(64 << 10), READ_ONLY["split sparse VMDK"]);
    renameSync(beside(rest, "disk-s001.vmdk"), beside(first, "disk-s002.vmdk"));
    edit(first, /^RW.*\n/m, `$&RW ${damaged.length / 512 - 128} SPARSE "disk-s002.vmdk"\n`);
    expectBytes(first);
    expectBytes(first, damaged);
    const [ours, raw] = [first, scratchFile("disk.raw", damaged)].map((path) => {
      const { status, stdout } = e2mend(["-fn", "--threads", "2", path]);
      return [status, stdout.replaceAll(path, "")];
    });
    expect(ours).toEqual([4, raw[1]]);
  });

  test("may mix flat extents at offsets with zeros", () => {
    const path = beside(scratchFile("data", guest), "disk.vmdk");
    writeFileSync(path, descriptor('RW 3 FLAT "data" 2', "RW 5 ZERO", 'RDONLY 4 VMFS "data"'));
    expectBytes(path, Buffer.concat([guest.subarray(1024, 2560), Buffer.alloc(2560), guest.subarray(0, 2048)]));
  });

  test.each([
    ["CRLF and a BOM", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["no first comment", (text) => text.replace(/.*/, "\n# by hand")],
    ["no last line end, and other spacing", (text) => text.replaceAll("=", " = ").replace("RW ", "  RW\t").trimEnd()],
    ["a code page", (text) => Buffer.from(text.replace("\n", '\nencoding="windows-1252"\n'), "latin1")],
    ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ])("may have a descriptor with %s", (_, save) => {
    const path = beside(scratchFile("my café #1-flat.vmdk", damaged), "disk.vmdk");
    writeFileSync(path, save(descriptor(`RW ${damaged.length / 512} FLAT "my café #1-flat.vmdk" 0`)));
    expectBytes(path, damaged);
  });

  test.each([
    [/extent '.*' lies outside the image's folder/, () => `RW 8 FLAT "${scratchFile("other", damaged)}" 0`],
    [/cannot find its extent 'gone'/, () => 'RW 8 FLAT "gone" 0'],
    [/loop/, () => 'RW 8 FLAT "disk.vmdk" 0'],
    [/line 6 of its descriptor/, () => 'RW 8x FLAT "data" 0'],
    [/has no header \(in 'data'\)/, () => 'RW 8 SPARSE "data"'],
    [/type VMFSSPARSE.*qemu-img convert/, () => 'RW 8 VMFSSPARSE "data"'],
    [/type SESPARSE.*qemu-img convert/, () => 'RW 8 SESPARSE "data"'],
    [/NOACCESS/, () => "NOACCESS 8 ZERO"],
    [/lists no extent/, () => ""],
    [/limit of 4096 extents/, () => "RW 8 ZERO\n".repeat(4097)],
    [/limit of 64 TiB/, () => `RW ${"9".repeat(400)} ZERO`],
    [/limit of 1023 bytes/, () => `RW 8 FLAT "${"n".repeat(1024)}" 0`],
    [/unknown encoding 'x'/, () => 'encoding="x"'],
    [/encrypted/, () => 'encryption.keySafe="x"'],
    [/does not name its parent/, () => "RW 8 ZERO\nparentCID=12"],
    [/snapshot of VirtualBox's.*clonemedium/, () => 'RW 8 ZERO\nddb.uuid.parent="00000000-0a00"'],
  ])("is refused with %s", async (words, lines) => {
    const path = beside(scratchFile("data", damaged), "disk.vmdk");
    writeFileSync(path, descriptor(lines()));
    expect(await failureOf(path)).toMatch(words);
  });

  test("does not reach other files on the word of a descriptor alone", async () => {
    const path = containerOf(damaged, READ_ONLY["flat VMDK"]);
    renameSync(path, `${path}.img`);
    expect(await failureOf(`${path}.img`)).toMatch(/a guest could have written.*format=vmdk/);
    expect(await failureOf(`${path}.img`, { format: "vmdk" })).toBeNull();
  });

  test.each([
    ["COWD", "COWD"],
    ["seSparse", "\xbe\xba\xfe\xca"],
  ])("that is a %s extent is named", async (kind, magic) => {
    const path = scratchFile("disk-delta.vmdk", Buffer.concat([Buffer.from(magic, "latin1")], 8192));
    expect(await failureOf(path)).toMatch(new RegExp(`${kind} extent.*qemu-img convert`));
  });

  test("that is a snapshot shows its parent but for its own and its zeroed grains, until the parent changes", async () => {
    const path = containerOf(guest, READ_ONLY["a VMDK snapshot"]);
    qemuIo(path, "write -z 0 64K");
    qemuIo(path, "write -P 5 1M 512");
    expect(readFileSync(path).includes(Buffer.from([1, 0, 0, 0, 0, 0, 0, 0]), 10240)).toBe(true);
    expectBytes(
      path,
      Buffer.from(guest)
        .fill(0, 0, 64 << 10)
        .fill(5, MEBIBYTE, MEBIBYTE + 512),
    );
    qemuIo(beside(path, "base.vmdk"), "write 2M 512");
    expect(await failureOf(path)).toMatch(/parent 'base.vmdk' has changed/);
    rmSync(beside(path, "base.vmdk"));
    expect(await failureOf(path)).toMatch(/cannot find its parent disk 'base.vmdk'/);
  });

  test("that was not closed is read with a warning", () => {
    const path = containerOf(guest, READ_ONLY["sparse VMDK"]);
    patch(path, (bytes) => (bytes[72] = 1));
    expect(warningsOf(path)).toEqual([expect.stringContaining("was not closed")]);
  });
});

describe.skipIf(!hasQemu)("a VDI disk", () => {
  test("reads a discarded block as zeros, and is refused if it is differencing", async () => {
    const path = containerOf(guest, READ_ONLY["dynamic VDI"]);
    patch(path, (bytes) => bytes.writeUint32LE(0xfffffffe, 512));
    expectBytes(path);
    patch(path, (bytes) => (bytes[76] = 4));
    expect(await failureOf(path)).toMatch(/differencing.*VBoxManage clonemedium/);
  });
});

describe.skipIf(!hasQemu)("a VHD disk", () => {
  const FIXED = ["convert -f raw -O vpc -o subformat=fixed,force_size=on guest.raw disk.vhd"];
  const inFooters = (path, change) =>
    patch(path, (bytes) => {
      for (const footer of [bytes.subarray(0, 512), bytes.subarray(-512)]) {
        change(footer);
        footer.writeUint32BE(vhd.vhdChecksumOf(footer, 64), 64);
      }
    });

  test("reads zeros where its bitmap says that nothing was written", () => {
    const path = containerOf(Buffer.alloc(MEBIBYTE, 3), READ_ONLY["VHD of an exact size"]);
    patch(path, (bytes) => (bytes[bytes.readUint32BE(1536) * 512 + 1] = 0b1011_1111));
    expectBytes(path, Buffer.alloc(MEBIBYTE, 3).fill(0, 9 * 512, 10 * 512));
    expect(withDisk(path, false, (disk) => [...readBytes(disk, 10 * 512 - 1, 2)])).toEqual([0, 3]);
  });

  test("keeps its end where its geometry is smaller, and so does the conversion that is advised", async () => {
    const path = containerOf(guest, READ_ONLY["dynamic VHD"]);
    const wanted = guestOf(path);
    inFooters(path, (footer) => {
      footer.write("vbox", 28);
      footer.writeUint16BE(footer.readUint16BE(56) - 2, 56);
    });
    expectBytes(path, wanted);
    follow(await failureOf(path, { mode: "yes" }), path);
    expect(readFileSync(beside(path, "disk.raw")).equals(wanted)).toBe(true);
  });

  test("needs only one sound footer", async () => {
    const path = containerOf(guest, READ_ONLY["VHD of an exact size"]);
    for (const at of [0, statSync(path).size - 460]) {
      patch(path, (bytes) => (bytes[at] ^= 1));
      expectBytes(path, guest);
      patch(path, (bytes) => (bytes[at] ^= 1));
    }
    inFooters(path, (footer) => (footer[63] = 4));
    expect(await failureOf(path)).toMatch(/differencing.*Merge-VHD/);
  });

  test("that is fixed is repaired as a raw image, and keeps its footer", async () => {
    const path = containerOf(damaged, FIXED);
    expect(ourBytes(path, "vhd").equals(damaged)).toBe(true);
    expect(await failureOf(path, { format: "vhd", mode: "yes" })).toMatch(/format=raw/);
    expect((await check(path, { force: true, mode: "yes" })).exitCode).toBe(1);
    expect(run("qemu-img", ["info", "-f", "vpc", path]).status).toBe(0);
    expect(await failureOf(containerOf(Buffer.alloc(MEBIBYTE), FIXED))).not.toMatch(/VHD/);
  });

  test("that is fixed can back a qcow2 file", () => {
    const base = containerOf(guest, FIXED);
    qemu("create -f qcow2 -b disk.vhd -F vpc disk.qcow2", dirname(base));
    expectBytes(beside(base, "disk.qcow2"), guest);
  });
});
