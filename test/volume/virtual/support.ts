/** Virtual disks that qemu-img makes, and qemu-img as the judge of what we did to them. */
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { OpenResources } from "../../../src/volume/open-target.js";
import { isInstalled, run } from "../../support/commands.js";
import { scratchFile } from "../../support/files.js";

export const hasQemu = isInstalled("qemu-img") && isInstalled("qemu-io");

export function qemu(words, cwd = undefined) {
  const { status, output } = run("qemu-img", words.split(" ").filter(Boolean), { cwd });
  expect(status, `${words}: ${output}`).toBe(0);
}

export function qemuIo(path, command) {
  const { status, output } = run("qemu-io", ["-c", command, path]);
  expect(status, output).toBe(0);
}

const convert = (options, flags = "") => [`convert ${flags} -f raw -O qcow2 -o ${options} guest.raw disk.qcow2`];
const overlay = (options, base, format) => `create -f qcow2 -o ${options} -b ${base} -F ${format} disk.qcow2`;
const vhdx = (options) => [`convert -f raw -O vhdx -o ${options} guest.raw disk.vhdx`];
const SNAPSHOT = "snapshot -c before disk.qcow2";

/** qemu-img's commands, from `guest.raw` to the disk. */
export const CONTAINERS = {
  "qcow2 version 2": convert("compat=0.10"),
  "clusters of 512 bytes": convert("cluster_size=512,refcount_bits=64"),
  "clusters of 4 KiB": convert("cluster_size=4096,refcount_bits=1"),
  "clusters of 2 MiB": convert("cluster_size=2M,refcount_bits=32"),
  "lazy refcounts and preallocation": convert("lazy_refcounts=on,preallocation=metadata"),
  deflate: convert("cluster_size=64K", "-c"),
  "deflate in small clusters, with a snapshot": [...convert("cluster_size=1024,refcount_bits=8", "-c"), SNAPSHOT],
  zstd: convert("compression_type=zstd,cluster_size=16K", "-c"),
  "two snapshots": [...convert("cluster_size=512,refcount_bits=4"), SNAPSHOT, "snapshot -c again disk.qcow2"],
  "version 2 with a snapshot": [...convert("compat=0.10"), SNAPSHOT],
  "a raw backing file": [overlay("cluster_size=8K", "guest.raw", "raw")],
  "a chain of backing files": [
    "convert -c -f raw -O qcow2 guest.raw base.qcow2",
    "create -f qcow2 -o cluster_size=512 -b base.qcow2 -F qcow2 middle",
    overlay("compat=0.10", "middle", "qcow2"),
  ],
  "dynamic VHDX": vhdx("block_size=1M,log_size=1M"),
  "VHDX with large blocks": vhdx("block_size=8M,block_state_zero=off"),
  "fixed VHDX": vhdx("subformat=fixed,block_size=1M"),
};

const to = (format, options, suffix = format) => [`convert -f raw -O ${format} -o ${options} guest.raw disk.${suffix}`];

/** The same for the formats that are only read. */
export const READ_ONLY = {
  "sparse VMDK": to("vmdk", "subformat=monolithicSparse"),
  "flat VMDK": to("vmdk", "subformat=monolithicFlat"),
  "split sparse VMDK": to("vmdk", "subformat=twoGbMaxExtentSparse"),
  "split flat VMDK": to("vmdk", "subformat=twoGbMaxExtentFlat"),
  "stream VMDK": to("vmdk", "subformat=streamOptimized"),
  "a VMDK snapshot": [
    "convert -f raw -O vmdk guest.raw base.vmdk",
    "create -f vmdk -o zeroed_grain=on -b base.vmdk -F vmdk disk.vmdk",
  ],
  "dynamic VDI": to("vdi", "static=off"),
  "fixed VDI": to("vdi", "static=on"),
  "dynamic VHD": to("vpc", "subformat=dynamic", "vhd"),
  "VHD of an exact size": to("vpc", "force_size=on", "vhd"),
};

/** The path of a new container that holds these bytes, alone in a folder with what it needs. */
export function containerOf(bytes, commands) {
  const folder = dirname(scratchFile("guest.raw", bytes));
  for (const command of commands) qemu(command, folder);
  return join(folder, commands.at(-1).match(/disk\.\w+/)[0]);
}

/** The guest's bytes, as QEMU reads them. */
export function guestOf(path, snapshot = undefined) {
  const raw = scratchFile("converted.raw");
  qemu(`convert -t unsafe -O raw ${snapshot ? `-l ${snapshot}` : ""} ${path} ${raw}`);
  return readFileSync(raw);
}

/** No error, and no leak either. */
export function expectSound(path) {
  qemu(`check -q ${path}`);
}

export function withDisk(path, writes, use) {
  const resources = new OpenResources();
  try {
    return use(writes ? resources.openToWrite({ path }) : resources.openToRead({ path }));
  } finally {
    resources.release();
  }
}

export function patch(path, change) {
  const bytes = readFileSync(path);
  change(bytes);
  writeFileSync(path, bytes);
}

export const ourBytes = (path, format = undefined) => {
  const resources = new OpenResources();
  return resources.during(() => {
    const disk = resources.openToRead({ path, format });
    return Buffer.from(readBytes(disk, 0, disk.size));
  });
};

export const warningsOf = (path) => withDisk(path, false, ({ image }) => image.virtual.disk.warnings);
export const missingIn = (path) => withDisk(path, false, ({ image }) => image.virtual.disk.missingSpans());

/** Runs each command that a message gives to be pasted, in the disk's folder. */
export function follow(advice, path) {
  const commands = [...advice.matchAll(/^That is: (.*)/gm)].map((match) => match[1]);
  expect(commands, advice).not.toEqual([]);
  for (const command of commands) {
    const { status, output } = run("sh", ["-c", command], { cwd: dirname(path) });
    expect(status, `${command}: ${output}`).toBe(0);
  }
}

/** Lays a stream out as VMware does: the header leaves the grain directory's place to a footer. */
export function moveDirectoryToFooter(path) {
  const bytes = readFileSync(path);
  const marker = Buffer.alloc(512);
  marker.writeUint32LE(1);
  marker.writeUint32LE(3, 12);
  const whole = Buffer.concat([bytes, marker, bytes.subarray(0, 512), Buffer.alloc(512)]);
  writeFileSync(path, whole.fill(255, 56, 64));
}
