import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Ajv from "ajv";
import { expect } from "vitest";
import { makeFileSystem, rescue } from "../../src/index.js";
import { debug } from "../debug/support.js";
import { ROOT, scratchFolder } from "../support/files.js";

const schema = (name) =>
  JSON.parse(readFileSync(join(ROOT, "schema", name), "utf8"), (_, value) =>
    value?.properties && value.required ? { ...value, additionalProperties: false } : value,
  );
const validate = new Ajv({ allowUnionTypes: true })
  .addSchema(schema("report.schema.json"), "report.schema.json")
  .compile(schema("rescue.schema.json"));

/** The report as JSON has it, once it is found to keep to its schema. */
export function valid(report) {
  const plain = JSON.parse(JSON.stringify(report));
  expect(validate(plain) ? [] : validate.errors).toEqual([]);
  return plain;
}

export function treeOf(files) {
  const tree = scratchFolder();
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), contents);
  }
  return tree;
}

/** An image of these files, after some of e2mend-debug's commands. */
export async function imageOf(files, script = "", { size = 4 << 20, ...options } = {}) {
  const bytes = Buffer.alloc(size);
  await makeFileSystem(bytes, { type: "ext4", blockSize: 1024, source: treeOf(files), ...options });
  expect((await debug(bytes, script)).errors).toEqual([]);
  return bytes;
}

/** `grades` has the list that was left in the folder, by path. */
export async function rescued(image, options = {}, folder = join(scratchFolder(), "out")) {
  const report = valid(await rescue(image, folder, options));
  const list = report.listFile ? readFileSync(report.listFile, "utf8") : "";
  const lines = list.split("\n").filter((line) => line !== "" && !line.startsWith("#"));
  const grades = Object.fromEntries(lines.map((line) => line.split("\t").slice(0, 2).reverse()));
  const at = (path) => join(folder, path);
  return { report, folder, list, grades, at, read: (path) => readFileSync(at(path), "latin1") };
}

/** Where a block of a file lies, in bytes. */
export async function positionOf(image, path, block = 0) {
  return 1024 * Number((await debug(image, `bmap ${path} ${block}`, { write: false })).output);
}

/** An image whose file /note says "old" on the disk, and "new" in a journal that is still to be replayed. */
export async function pendingImage() {
  const image = await imageOf({ note: "old" });
  const blocks = join(treeOf({ block: "new".padEnd(1024, "\0") }), "block");
  await debug(image, `jo; jw -b ${(await positionOf(image, "note")) / 1024} ${blocks}; jc`);
  return image;
}

/** A device of which one stretch cannot be read. */
export function failingAt(image, start, length) {
  const read = (target, position) => {
    if (position < start + length && start < position + target.length) throw new Error("bad sector");
    target.set(image.subarray(position, position + target.length));
  };
  return { size: image.length, read };
}
