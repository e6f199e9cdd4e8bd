/** The root file system, with an image standing in for its device, as some kernels allow no write to a mounted one. */
import { expect, it, vi } from "vitest";
import { FLAGS } from "../../src/cli/e2mend/arguments.js";
import { readCommand } from "../../src/cli/e2mend/check-operand.js";
import { parseFlags } from "../../src/cli/flags.js";
import { runRequest } from "../../src/job/run.js";
import { ConsoleReport } from "../../src/report/console.js";
import * as deviceUse from "../../src/system/device-use.js";
import { fixtureFile, scratchFile } from "../support/files.js";

const AS_ROOT = { description: "is mounted read-only on /", isMounted: true, isReadOnlyRoot: true };

it.each([
  ["-fy", "damaged", 3, true],
  ["-fy", "clean", 0, false],
  ["-fn", "damaged", 4, false],
  ["-ycc", "clean", 8, false],
])("%s on a %s root mounted read-only gives %i", async (mode, name, status, asksForReboot) => {
  vi.spyOn(deviceUse, "findDeviceUse").mockReturnValue(AS_ROOT);
  vi.stubEnv("E2FSCK_CONFIG", scratchFile("missing.conf"));
  const path = fixtureFile(name);
  const words = [mode, "-z", "none", path];
  const [request] = readCommand(words, parseFlags(words, FLAGS));
  let text = "";
  const report = new ConsoleReport({ mode: request.mode, device: path, write: (part) => (text += part) });
  const caller = { signal: new AbortController().signal, userFor: () => ({ observers: [report] }) };
  const exitCode = await runRequest({ ...request, source: { path } }, caller);
  expect([exitCode, text.includes(": ***** REBOOT SYSTEM *****\n")]).toEqual([status, asksForReboot]);
});
