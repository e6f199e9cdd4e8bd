import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { check, checkPartitions, makeFileSystem, runDebugScript, undo } from "../../src/index.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { expectSameBytes } from "./support.js";

test.each(["URL", "ArrayBuffer"])("every function takes an image as %s", async (form) => {
  const path = scratchFile("a #1 100%.img", fixtureBytes("damaged"));
  const image = form === "URL" ? pathToFileURL(path) : new Uint8Array(fixtureBytes("damaged")).buffer;
  const undoFile = scratchFile("undo");
  const target = { path: form === "URL" ? path : null };
  expect(await check(image, { mode: "yes", force: true, undoFile })).toMatchObject({ exitCode: 1, target });
  expect(await checkPartitions(image, { strict: true })).toMatchObject([{ exitCode: 0 }]);
  await undo(undoFile, image);
  expectSameBytes(form === "URL" ? readFileSync(path) : new Uint8Array(image), fixtureBytes("damaged"));
  await makeFileSystem(image, { label: "anew", force: true });
  expect((await runDebugScript(image, "stats")).output).toContain("anew");
});

test("a URL that is no file's is refused", async () => {
  await expect(check(new URL("data:,text"))).rejects.toThrow(TypeError);
});
