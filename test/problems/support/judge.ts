/** What the installed e2fsck makes of an image. */
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ALL_PROBLEMS } from "../../../problems/index.js";
import { formatCode } from "../../../src/report/message.js";
import { e2fsck, hasE2fsprogs } from "../../support/e2fsprogs.js";
import { lastingFolder } from "../../support/files.js";
import { journalOf } from "./external-journal.js";

const configs = new Map();

/** Has e2fsck print each problem as our name for its code. Its own problem log crashes on some problems. */
function configFor(refused) {
  const row = ({ code, name }) =>
    `${formatCode(code)} = {\ndescription = "<${name}>"\n${refused.includes(name) ? "force_no = true\n" : ""}}\n`;
  const key = refused.join();
  if (!configs.has(key)) {
    configs.set(key, join(lastingFolder(), "e2fsck.conf"));
    writeFileSync(configs.get(key), `[problems]\n${ALL_PROBLEMS.map(row).join("")}`);
  }
  return configs.get(key);
}

/** The exit code, and the names of the problems raised. The last word is the image. */
export function askE2fsck(words, refused = []) {
  const journal = journalOf(words.at(-1));
  const { status, output } = e2fsck([...(existsSync(journal) ? ["-j", journal] : []), ...words], {
    timeout: 200_000,
    env: { E2FSCK_CONFIG: configFor(refused) },
  });
  const names = [...output.matchAll(/<(\w+)>/g)].map(([, name]) => name).filter((name) => !name.endsWith("Heading"));
  return { status, names, output };
}

const isOptimisation = (name) => ALL_PROBLEMS.find((problem) => problem.name === name)?.notAFix;

/** Where it is installed. */
export function expectE2fsckFindsNothing(image) {
  if (!hasE2fsprogs) return;
  const { status, names } = askE2fsck(["-fn", image]);
  expect({ status, names: names.filter((name) => !isOptimisation(name)) }).toEqual({ status: 0, names: [] });
}
