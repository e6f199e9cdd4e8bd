import { mkdirSync, readdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readBytes } from "../../src/device/device.js";
import { formatUuid } from "../../src/util/bytes.js";
import { DirectDevice } from "../../src/device/direct-device.js";
import { FileDevice } from "../../src/device/file-device.js";
import { findDevice, parseTag } from "../../src/system/find-device.js";
import { formatDeviceNumber } from "../../src/system/kernel-files.js";
import { isOnBattery, kernelHasExt4 } from "../../src/system/machine.js";
import { parseMountTable } from "../../src/system/mounts.js";
import { ScratchColumn } from "../../src/system/scratch-column.js";
import { fixtureBytes, scratchFile, scratchFolder } from "../support/files.js";

/** A folder that stands in for the root, with these files. */
function machine(files) {
  const root = realpathSync(scratchFolder());
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), contents);
  }
  return root;
}

it("reads the mount table: a read-only view of a writable file system is not read-only", () => {
  const table = [
    String.raw`20 1 8:1 / /my\040disk ro,relatime shared:1 - ext4 /dev/sda1 rw,errors=remount-ro`,
    "21 1 259:300 / / ro - ext4 /dev/root ro",
  ];
  expect(parseMountTable(table.join("\n"))).toEqual([
    { device: "8:1", point: "/my disk", isReadOnly: false },
    { device: "259:300", point: "/", isReadOnly: true },
  ]);
  expect(formatDeviceNumber(0x11032cn)).toBe("259:300");
});

describe("finding a device", () => {
  const disk = (name, image) => ({ [`dev/${name}`]: fixtureBytes(image), [`sys/class/block/${name}/size`]: "8\n" });
  const find = (text, root) => findDevice(parseTag(text), root)?.slice(root.length);

  it("reads superblocks where there is no udev", () => {
    const root = machine({ ...disk("sda", "clean"), ...disk("sdb", "damaged"), "sys/class/block/gone/size": "8" });
    const uuid = formatUuid(fixtureBytes("clean").subarray(1024 + 0x68, 1024 + 0x78));
    const names = ['LABEL="demo"', "LABEL=dem", "PARTLABEL=demo"];
    expect(names.map((name) => find(name, root))).toEqual(["/dev/sdb", undefined, undefined]);
    expect(find(`UUID=${uuid.toUpperCase()}`, machine(disk("sda", "clean")))).toBe("/dev/sda");
  });

  it("refuses to choose between two, but passes over the members of a mirror", () => {
    const twins = { ...disk("sda", "clean"), ...disk("md0", "clean") };
    expect(() => find("LABEL=clean", machine(twins))).toThrow("name one of them");
    expect(find("LABEL=clean", machine({ ...twins, "sys/class/block/sda/holders/md0": "" }))).toBe("/dev/md0");
  });

  it.skipIf(process.platform === "win32")("follows udev's link, whose name is escaped", () => {
    const root = machine({ "dev/sdc": "", "dev/disk/by-label/other": "" });
    symlinkSync("../../sdc", join(root, String.raw`dev/disk/by-label/\x2fhome`));
    expect([find("LABEL=/home", root), find("LABEL=..", root)]).toEqual(["/dev/sdc", undefined]);
  });
});

it.each([
  [{}, false],
  [{ "BAT0/type": "Battery", "BAT0/status": "Discharging", "AC/type": "Mains", "AC/online": "0" }, true],
  [{ "BAT0/type": "Battery", "BAT0/status": "Discharging", "AC/type": "Mains", "AC/online": "1" }, false],
  [{ "mouse/type": "Battery", "mouse/status": "Discharging", "mouse/scope": "Device" }, false],
])("with the supplies %j, on battery is %s", (supplies, expected) => {
  const files = Object.entries(supplies).map(([path, text]) => [`sys/class/power_supply/${path}`, `${text}\n`]);
  expect(isOnBattery(machine(Object.fromEntries(files)))).toBe(expected);
});

it("finds ext4 in the kernel or among its modules", () => {
  const machines = [
    { "proc/filesystems": "nodev\tproc\n\text4\n" },
    { "proc/sys/kernel/osrelease": "6.1\n", "lib/modules/6.1/kernel/fs/ext4/ext4.ko": "" },
    { "proc/filesystems": "\text2\n" },
  ];
  expect(machines.map((files) => kernelHasExt4(machine(files)))).toEqual([true, true, false]);
});

it.each([0, 4096, 1001])("a direct device at offset %i reads and writes at any alignment", (offset) => {
  const file = FileDevice.open(scratchFile("disk", Buffer.alloc(32768, 1)), { offset, writable: true });
  const device = new DirectDevice(file);
  device.write(new Uint8Array(4096).fill(2), 4096);
  device.write(Uint8Array.of(3), 8191);
  expect([...readBytes(device, 8190, 3), readBytes(device, 4096, 4096)[0]]).toEqual([2, 3, 1, 2]);
  device.close();
  file.close();
});

it("a scratch column with two pages of cache holds what a map does, in a file without a name", () => {
  const folder = scratchFolder();
  const index = fc.oneof(fc.nat(9000), fc.constant(2 ** 24));
  const holds = (writes) => {
    const [column, model] = [new ScratchColumn(folder, 2), new Map()];
    for (const [first, values] of writes) {
      column.setRange(first, values);
      values.forEach((value, step) => model.set(first + step, value));
    }
    expect([...model.keys(), 20_000].map((key) => column.get(key))).toEqual([...model.values(), 0]);
    column.close();
  };
  fc.assert(fc.property(fc.array(fc.tuple(index, fc.int32Array()), { maxLength: 40, size: "max" }), holds), {
    seed: 1,
    numRuns: 40,
  });
  expect(readdirSync(folder)).toEqual([]);
});
