import { openSync, readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { expect, it } from "vitest";
import { Output } from "../../src/cli/output.js";
import { scratchFile } from "../support/files.js";

it("holds back only a flood, and that only until another output writes or the event loop has a turn", async () => {
  const path = scratchFile("both");
  const descriptor = openSync(path, "w");
  const [text, errors] = [new Output(descriptor), new Output(descriptor)];
  const written = () => readFileSync(path, "latin1");
  for (let count = 0; count < 1002; count++) text.writeSoon("a");
  expect(written()).toHaveLength(1000);
  errors.write("b");
  text.writeSoon("c");
  expect(written().slice(1000)).toBe("aab");
  await setImmediate();
  expect(written().slice(1000)).toBe("aabc");
  text.close();
});
