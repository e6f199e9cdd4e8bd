/** Whether a finding has the values that its message uses, and that a description in e2fsck.conf may use. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PROBLEMS_BY_CODE } from "../../../problems/index.js";
import { UNREADABLE_PROBLEMS } from "../../../src/check/unreadable/problems.js";
import { ROOT } from "../../support/files.js";

const SPECIFICATION = join(ROOT, "..", "shared", "spec", "problems.tsv");

export const hasSpecification = existsSync(SPECIFICATION);

/** e2fsck's own table, by code. Empty if it is not at hand. */
export const SPECIFIED = new Map(
  (hasSpecification ? readFileSync(SPECIFICATION, "utf8").trim().split("\n").slice(1) : []).map((line) => {
    const [code, , action, flags, latch, then, values, raised] = line
      .split("\t")
      .map((cell) => cell.replace(/^-$/, ""));
    return [Number(code), { action, flags: flags.split(",").filter(Boolean), latch, then, values, raised }];
  }),
);

/** For each value, the letters of the escapes that need it. */
const NEEDED_BY = {
  inode: "ipQfe",
  otherInode: "jJP",
  directory: "dqF",
  block: "b",
  otherBlock: "c",
  position: "Br",
  group: "g",
  number: "NXtU",
  otherNumber: "n",
  text: "s",
  error: "m",
  checksums: "xy",
  entry: "De",
  file: "I",
};

/** Here e2fsck's `%s` is the name of the function of its own that failed. */
const NAMES_A_FUNCTION = ["extentTreeUnreadable", "holeNotFilled", "lostAndFoundNotLinked", "rootNotMade"];

export function missingValues({ code, name, supplied }) {
  const { message } = PROBLEMS_BY_CODE.get(code) ?? UNREADABLE_PROBLEMS[name];
  const specified = SPECIFIED.get(code)?.values ?? "";
  const templates = message + (NAMES_A_FUNCTION.includes(name) ? specified.replace("%s", "") : specified);
  const letters = [...templates.matchAll(/%(.)/g)].map(([, letter]) => letter);
  const named = [...message.matchAll(/\{(\w+)/g)].map(([, value]) => value);
  const escaped = Object.keys(NEEDED_BY).filter((value) => letters.some((letter) => NEEDED_BY[value].includes(letter)));
  return [...named, ...escaped].filter((value) => !supplied.includes(value)).map((value) => `${name} lacks ${value}`);
}
