/** What is refused is named, with the next step, and nothing is written. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, renameSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import * as vhdx from "../../../src/volume/vhdx/format.js";
import { placeNamed } from "../../../src/volume/address.js";
import { makeFileSystem } from "../../../src/library/make.js";
import { repair } from "../../job/repairs.js";
import { fixtureBytes, scratchFile, scratchFolder } from "../../support/files.js";
import { containerOf, CONTAINERS, hasQemu, patch, qemu } from "./support.js";
import { inHeaders } from "./vhdx-logs.js";

const damaged = fixtureBytes("damaged");
const PLAIN = ["convert -O qcow2 guest.raw disk.qcow2"];
const repairOf = (name, more = {}) => repair(scratchFolder(), { target: placeNamed(name), ...more });

async function expectRefusal(path, words) {
  const before = readFileSync(path);
  expect(await repairOf(path)).toMatchObject({
    exitCode: 8,
    failure: expect.stringMatching(words),
  });
  expect(readFileSync(path).equals(before)).toBe(true);
}

const metadataIn = (bytes) => bytes.subarray(bytes.indexOf("metadata"));
const firstItemIn = (bytes) => metadataIn(bytes).subarray(metadataIn(bytes).readUint32LE(48));
const pointerAt = (bytes, at) => Number(bytes.readBigUint64BE(at) & 0xffffffffffffn);

describe.skipIf(!hasQemu)("a refusal", () => {
  test.each([
    [/dirty.*\nThat is: qemu-img check -r all \//, (bytes) => (bytes[79] |= 1)],
    [/marked as corrupt.*qemu-img check/, (bytes) => (bytes[79] |= 2)],
    [/encrypted.*qemu-nbd/, (bytes) => (bytes[35] = 2)],
    [/unknown feature.*qemu-img convert/, (bytes) => (bytes[79] |= 64)],
    [/unknown feature/, (bytes) => (bytes[72] = 128)],
    [/unknown feature/, (bytes) => (bytes[90] = 1)],
    [/version 4/, (bytes) => (bytes[7] = 4)],
    [/cluster size is outside the limits/, (bytes) => (bytes[23] = 30)],
    [/L1 table is over the limit of 32 MiB/, (bytes) => (bytes[36] = 127)],
    [/limit of 65536 snapshots/, (bytes) => (bytes[60] = 1)],
    [/too small for its size/, (bytes) => (bytes[26] = 1)],
    [/refcount of cluster 5 is too low/, (bytes) => (bytes[pointerAt(bytes, pointerAt(bytes, 48)) + 11] = 0)],
  ])("of qcow2 says %s", async (words, change) => {
    const path = containerOf(damaged, PLAIN);
    patch(path, change);
    await expectRefusal(path, words);
  });

  test.each([
    [/external data file/, ["convert -O qcow2 -o data_file=data guest.raw disk.qcow2"]],
    [/extended_l2/, ["convert -O qcow2 -o extended_l2=on guest.raw disk.qcow2"]],
    [/dirty bitmaps.*--remove/, [...PLAIN, "bitmap --add disk.qcow2 backup"]],
    [/format 'qed'/, ["convert -O qed guest.raw base", "create -f qcow2 -b base -F qed disk.qcow2"]],
    [/is not a file/, ["create -u -f qcow2 -b json:{} -F raw disk.qcow2 8M"]],
    [/cannot find its backing file 'gone'/, ["create -u -f qcow2 -b gone -F raw disk.qcow2 8M"]],
    [
      /loop/,
      ["create -u -f qcow2 -b disk.qcow2 -F qcow2 other 8M", "create -u -f qcow2 -b other -F qcow2 disk.qcow2 8M"],
    ],
  ])("of what qemu-img made says %s", (words, commands) => expectRefusal(containerOf(damaged, commands), words));

  test.each([
    [/log is open but empty.*qemu-img convert/, inHeaders((header) => (header[vhdx.HeaderGuid.log] = 1))],
    [/unknown version/, inHeaders((header) => (header[66] = 2))],
    [/neither of its headers/, (bytes) => vhdx.HEADER_OFFSETS.forEach((offset) => bytes[offset + 100]++)],
    [/differencing disk.*Merge-VHD/, (bytes) => (firstItemIn(bytes)[4] |= vhdx.HAS_PARENT)],
    [/block size/, (bytes) => firstItemIn(bytes).writeUint32LE(1 << 30)],
    [/unknown feature/, (bytes) => metadataIn(bytes)[32]++],
  ])("of VHDX says %s", async (words, change) => {
    const path = containerOf(damaged, CONTAINERS["dynamic VHDX"]);
    patch(path, change);
    await expectRefusal(path, words);
  });

  test.each([PLAIN, CONTAINERS["dynamic VHDX"]])("says that a file is cut short", async (command) => {
    const path = containerOf(damaged, [command]);
    truncateSync(path, readFileSync(path).length - 4096);
    await expectRefusal(path, /cut short/);
  });

  describe.skipIf(process.platform !== "linux")("of an image in use", () => {
    async function whileHeld(program, words, act) {
      const holder = spawn(program, words);
      await once(holder.stdout, "data");
      try {
        await act();
      } finally {
        holder.stdin.end();
        await once(holder, "close");
      }
    }

    test.each(["disk.qcow2", "guest.raw"])("names QEMU's lock on %s, of which -n only warns", async (name) => {
      const path = join(dirname(containerOf(damaged, PLAIN)), name);
      await whileHeld("qemu-io", ["-f", name.split(".")[1], path], async () => {
        await expectRefusal(path, /locked by QEMU/);
        expect((await repairOf(path, { mode: "no" })).exitCode).toBe(4);
      });
      expect((await repairOf(path)).exitCode).toBe(1);
    });

    test("names a process that has it open for writing, but lets a reader be", async () => {
      const path = containerOf(damaged, CONTAINERS["dynamic VHDX"]);
      const holding = (how) => ["-c", `exec 3${how}"$0"; echo open; read line`, path];
      await whileHeld("sh", holding("<>"), () => expectRefusal(path, /open for writing in process \d+ \(sh\)/));
      await whileHeld("sh", holding("<"), async () => expect((await repairOf(path)).exitCode).toBe(1));
    });
  });
});

describe.skipIf(!hasQemu)("a backing file", () => {
  function overlayBelow(name) {
    const base = scratchFile("base.raw", damaged);
    const folder = join(dirname(base), "machine");
    mkdirSync(folder);
    symlinkSync(base, join(folder, "link"));
    qemu(`create -f qcow2 -b ${name ?? base} -F raw disk.qcow2`, folder);
    return { base, path: join(folder, "disk.qcow2") };
  }

  test.each(["../base.raw", "link", undefined])(
    "outside the folder, as %s, is followed only if allowed",
    async (name) => {
      const { base, path } = overlayBelow(name);
      await expectRefusal(path, `outside the image's folder.*\\?backing=${dirname(base)} `);
      expect((await repairOf(`${path}?backing=${dirname(base)}`)).exitCode).toBe(1);
      expect(readFileSync(base).equals(damaged)).toBe(true);
    },
  );

  test("is not followed on the word of a header alone", async () => {
    const path = containerOf(damaged, CONTAINERS["a raw backing file"]);
    renameSync(path, `${path}.img`);
    await expectRefusal(`${path}.img`, /a guest could have written.*format=qcow2/);
    expect((await repairOf(`${path}.img?format=qcow2`)).exitCode).toBe(1);
  });
});

describe.skipIf(!hasQemu)("a raw image", () => {
  const forged = (commands) => {
    const bytes = Buffer.from(damaged);
    readFileSync(containerOf(damaged, commands)).copy(bytes, 0, 0, 1024);
    return bytes;
  };

  test.each([
    ["disk.img", PLAIN],
    ["disk.qcow2", CONTAINERS["a raw backing file"]],
    ["disk.vhdx", CONTAINERS["dynamic VHDX"]],
  ])("named %s, with a header in its boot block, is repaired as it is", async (name, commands) => {
    const path = scratchFile(name, forged(commands));
    expect((await repairOf(path)).exitCode).toBe(1);
    expect([readFileSync(path).length, (await repairOf(path, { mode: "no" })).exitCode]).toEqual([damaged.length, 0]);
  });

  test("is not opened as a container when its superblock is gone, or its name says raw", async () => {
    const [whole, path] = [readFileSync(containerOf(damaged, PLAIN)), scratchFile("disk.img")];
    const bytes = Buffer.alloc(9 << 20);
    await makeFileSystem(bytes, { blockSize: 1024 });
    whole.copy(bytes);
    writeFileSync(path, bytes);
    await expectRefusal(path, /looks like a qcow2/);
    writeFileSync(path, whole);
    copyFileSync(path, `${path}.raw`);
    await expectRefusal(`${path}.raw`, /looks like a qcow2.*format=qcow2/);
    expect((await repairOf(path)).exitCode).toBe(1);
  });
});
