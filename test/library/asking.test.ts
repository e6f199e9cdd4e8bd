import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { check, undo } from "../../src/index.js";
import { NOW, run } from "../support/commands.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile } from "../support/files.js";
import { expectSameBytes, valid } from "./support.js";

const ASKING = { mode: "ask", force: true, time: NOW, undoFile: false };
const slowYes = () => setTimeout(5, "yes");

function deviceOn(bytes, methods = {}) {
  const read = (target, position) => target.set(bytes.subarray(position, position + target.length));
  return { size: bytes.length, read, write: (source, position) => bytes.set(source, position), sync() {}, ...methods };
}

test.each(["path", "bytes", "device"])("promises of a yes repair a %s as -y does, and can be undone", async (form) => {
  const expected = fixtureBytes("damaged");
  const { findings } = await check(expected, { ...ASKING, mode: "yes" });
  const [path, bytes, undoFile] = [fixtureFile("damaged"), fixtureBytes("damaged"), scratchFile("undo")];
  const image = { path, bytes, device: deviceOn(bytes) }[form];
  const now = () => (form === "path" ? readFileSync(path) : bytes);
  const passes = new Set();
  const options = { ...ASKING, undoFile, ask: slowYes, onProgress: ({ pass }) => passes.add(pass) };
  expect(valid(await check(image, options))).toMatchObject({ exitCode: 1, findings, undoFile });
  expect([...passes]).toEqual(expect.arrayContaining([1, 2, 3, 4, 5]));
  expectSameBytes(now(), expected);
  await undo(undoFile, image);
  expectSameBytes(now(), fixtureBytes("damaged"));
});

test("some answers may be promises, and others not", async () => {
  const ask = ({ name }) => (name === "wrongLinkCount" ? setTimeout(5, "no") : "yes");
  const { findings } = await check(fixtureBytes("damaged"), { ...ASKING, ask });
  const left = findings.filter(({ leavesError }) => leavesError).map(({ name }) => name);
  expect(new Set(left)).toEqual(new Set(["wrongLinkCount"]));
});

test("the image is locked while an answer is awaited", async () => {
  for (const image of [fixtureFile("damaged"), fixtureBytes("damaged")]) {
    let rival;
    const ask = async () => ((rival = await check(image, { ...ASKING, mode: "yes" })), "cancel");
    expect((await check(image, { ...ASKING, ask })).ending).toBe("cancelled");
    expect(rival.failure).toMatch(/another run/);
  }
});

test("a promise that rejects agrees to nothing, and rejects the check", async () => {
  const [bytes, error] = [fixtureBytes("damaged"), new RangeError("mine")];
  await expect(check(bytes, { ...ASKING, ask: () => Promise.reject(error) })).rejects.toBe(error);
  expectSameBytes(bytes, fixtureBytes("damaged"));
});

test("the signal ends the wait for an answer that never comes", async () => {
  const controller = new AbortController();
  const ask = () => new Promise(() => setImmediate(() => controller.abort()));
  const options = { ...ASKING, ask, signal: controller.signal };
  expect((await check(fixtureBytes("damaged"), options)).ending).toBe("cancelled");
  expect(await check(fixtureBytes("damaged"), options)).toMatchObject({ exitCode: 32, fileSystem: null });
});

test("a device's failures and mistakes come out as they do without questions", async () => {
  const write = () => {
    throw new Error("worn out");
  };
  const failureWith = async (options) => (await check(deviceOn(fixtureBytes("damaged"), { write }), options)).failure;
  const failure = await failureWith({ ...ASKING, ask: slowYes });
  expect([failure, failure]).toEqual([
    expect.stringContaining("worn out"),
    await failureWith({ ...ASKING, mode: "yes" }),
  ]);
  const lazy = deviceOn(fixtureBytes("damaged"), { read: async () => {} });
  await expect(check(lazy, { ...ASKING, ask: slowYes })).rejects.toThrow(/must be synchronous/);
});

test("where no thread can be started, an answer that comes at once still works", () => {
  const program = `
    import threads from "node:worker_threads";
    import { syncBuiltinESMExports } from "node:module";
    threads.Worker = function () { throw new Error("not allowed"); };
    syncBuiltinESMExports();
    const { check } = await import("${pathToFileURL(join(ROOT, "dist/index.js"))}");
    for (const ask of [async () => "yes", () => "yes"])
      console.log(await check(process.argv[1], { mode: "ask", force: true, ask }).then((r) => r.verdict, String));`;
  expect(run(process.execPath, ["--input-type=module", "-e", program, fixtureFile("damaged")]).output).toMatch(
    /^TypeError: .*thread.*\ncorrected\n$/,
  );
});
