import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { openImage } from "../../src/index.js";
import { debug, pattern, SPARSE } from "../debug/support.js";
import { scratchFolder } from "../support/files.js";
import { failingAt, imageOf, pendingImage, positionOf } from "./support.js";

const FILES = { "d/long": pattern(5000), sparse: SPARSE };

async function pathsIn(files) {
  const paths = [];
  for await (const { path } of files) paths.push(path);
  return paths.sort();
}

it("lists, stats, reads, streams and walks", async () => {
  const script = "symlink link /d/long; ea_set d/long user.a b; sif d/long mtime 20010203040506; mknod null c 1 3";
  const image = await openImage(await imageOf(FILES, script));
  expect(await pathsIn(image.walk())).toEqual(["/d", "/d/long", "/link", "/lost+found", "/null", "/sparse"]);
  const [file] = await image.list("d");
  expect(file).toMatchObject({ name: "long", type: "file", size: 5000, mtime: new Date("2001-02-03T04:05:06Z") });
  expect(file.attributes).toEqual([{ name: "user.a", value: Uint8Array.of(0x62) }]);
  expect(await image.stat("link")).toMatchObject({ type: "symlink", target: "/d/long" });
  expect((await image.stat("null")).device).toEqual({ major: 1, minor: 3 });
  for (const path of [file, "link", Buffer.from("/d/../d/long")])
    expect(Buffer.from(await image.read(path, { offset: 1000, length: 9000 }))).toEqual(pattern(5000).subarray(1000));
  expect(await buffer(image.stream("sparse"))).toEqual(SPARSE);
  expect(await buffer(image.stream("sparse", { offset: 1500, length: 4000 }))).toEqual(SPARSE.subarray(1500, 5500));
  await expect(image.read("none")).rejects.toMatchObject({ code: "ENOENT" });
  await expect(image.read("d")).rejects.toMatchObject({ code: "EISDIR" });
  await expect(image.read("link", { start: 1 })).rejects.toThrow(TypeError);
  await image.close();
  await expect(image.stat("/")).rejects.toMatchObject({ code: "EBADF" });
  await expect(openImage(new Uint8Array(0), { partiton: 1 })).rejects.toThrow(TypeError);
});

it("rejects for damage, or with onDamage tells of it and goes on", async () => {
  const bytes = await imageOf(FILES, "ln / d/loop");
  const device = failingAt(bytes, await positionOf(bytes, "d/long"), 1024);
  const strict = await openImage(device);
  await expect(strict.read("d/long")).rejects.toMatchObject({ code: "EIO" });
  await expect(pathsIn(strict.walk())).rejects.toThrow("/d/loop is a second name of a directory");
  const told = [];
  const lenient = await openImage(device, { onDamage: (message) => told.push(message) });
  expect(Buffer.from(await lenient.read("d/long"))).toEqual(pattern(5000).fill(0, 0, 1024));
  expect(await pathsIn(lenient.walk())).toEqual(["/d", "/d/long", "/lost+found", "/sparse"]);
  expect(told).toEqual(["/d/long has blocks that cannot be read", "/d/loop is a second name of a directory"]);
});

it("applies a pending journal without writing, as rdump does, and cat warns of it", async () => {
  const bytes = await pendingImage();
  const before = Buffer.from(bytes);
  expect(Buffer.from(await (await openImage(bytes)).read("note")).toString()).toBe("new");
  const folder = scratchFolder();
  const { output, warnings } = await debug(bytes, `rdump note ${folder}; cat note`, { write: false });
  expect([readFileSync(join(folder, "note"), "utf8"), output]).toEqual(["new", "old"]);
  expect(warnings).toMatchObject([{ message: expect.stringMatching(/^cat: the journal has not been replayed/) }]);
  expect(bytes.equals(before)).toBe(true);
});
