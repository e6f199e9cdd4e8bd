import { chmodSync, copyFileSync } from "node:fs";
import { expect, it } from "vitest";
import { commandPath, run } from "../support/commands.js";
import { fixtureFile, scratchFile } from "../support/files.js";

const SPY = `const vm = require("node:vm");
vm.Script = class extends vm.Script {
  constructor(text, options) {
    super(text, options);
    console.error(options.cachedData ? "cache offered" : "compiled");
  }
};`;

function start(node, preamble = "") {
  const words = ["-r", scratchFile("spy.cjs", preamble + SPY), commandPath("e2mend"), "-p", fixtureFile("clean")];
  const { status, stderr } = run(node, words);
  return [status, stderr.trim()];
}

it("uses the code cache with the Node that made it", () => {
  expect(start(process.execPath)).toEqual([0, "cache offered"]);
});

it("keeps the code cache from another release that has the same V8", () => {
  const preamble = `Object.defineProperty(process, "versions", { value: { ...process.versions, node: "20.19.0" } });`;
  expect(start(process.execPath, preamble)).toEqual([0, "compiled"]);
});

it("keeps the code cache from another program of the same release", () => {
  const node = scratchFile("node");
  copyFileSync(process.execPath, node);
  chmodSync(node, 0o755);
  expect(start(node)).toEqual([0, "compiled"]);
});
