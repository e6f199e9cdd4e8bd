/** The manuals leave out no flag, relation or unraised code, their links lead somewhere, and the README's output is real. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { PROBLEMS_BY_CODE } from "../../problems/index.js";
import { UNRAISED } from "../../problems/unraised.js";
import { EXTENDED_OPPOSITES, EXTENDED_SWITCHES, EXTENDED_VALUES, FLAGS } from "../../src/cli/e2mend/arguments.js";
import { DEFAULTS, OPTIONS, PROBLEM, SCRATCH_FILES } from "../../src/config/settings.js";
import { formatCode } from "../../src/report/message.js";
import { isInstalled, run, runOurs } from "../support/commands.js";
import { fixtureBytes, ROOT, scratchFile } from "../support/files.js";

const SPEC = join(ROOT, "../shared/spec/problems.tsv");
const textOf = (path) => readFileSync(join(ROOT, path), "utf8").replaceAll("\\-", "-");

const flags = Object.keys(FLAGS).map((name) => (name.length === 1 ? `-${name}` : `--${name}`));
const extended = [...EXTENDED_SWITCHES, ...Object.keys(EXTENDED_OPPOSITES), ...EXTENDED_VALUES];
const relations = [OPTIONS, DEFAULTS, SCRATCH_FILES, PROBLEM].flatMap(Object.keys);

it.each([
  ["man/e2mend.8", [...flags, ...extended]],
  ["man/e2mend.conf.5", relations],
  ["docs/configuration.md", relations],
  ["docs/compatibility.md", [...flags.filter((flag) => flag.length === 2), ...extended, ...relations]],
])("%s has every name", (path, names) => {
  const words = new Set(textOf(path).match(/[\w-]+/g));
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});

it.skipIf(!isInstalled("groff")).each(["man/e2mend.8", "man/e2mend.conf.5"])("%s is sound roff", (path) => {
  expect(run("groff", ["-man", "-ww", "-z", join(ROOT, path)])).toMatchObject({ status: 0, stderr: "" });
});

it("docs/compatibility.md lists exactly the codes that are never raised", () => {
  const listed = textOf("docs/compatibility.md")
    .split("## Codes that are never raised")[1]
    .match(/^ +0x.*/gm);
  expect(listed.join(" ").trim().split(/\s+/).sort()).toEqual([...UNRAISED].map(formatCode).sort());
});

it.skipIf(!existsSync(SPEC))("every code of e2fsck's is either in the table or on that list", () => {
  const codes = readFileSync(SPEC, "utf8")
    .match(/^0x\w+/gm)
    .map(Number);
  expect(codes.filter((code) => PROBLEMS_BY_CODE.has(code) === UNRAISED.has(code)).map(formatCode)).toEqual([]);
});

const PAGES = readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []));

function anchorsOf(path) {
  const headings = textOf(path).match(/(?<=^#+ ).*/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

it.each(["README.md", "CONTRIBUTING.md", ...PAGES])("%s has no broken link", (page) => {
  const isBroken = (link) => {
    const [file, anchor] = link.split("#");
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, path)) || (anchor !== undefined && !anchorsOf(path).includes(anchor));
  };
  expect((textOf(page).match(/(?<=\]\()[^):]+(?=\))/g) ?? []).filter(isBroken)).toEqual([]);
});

it("the README leads to every page", () => {
  expect(PAGES.filter((page) => !textOf("README.md").includes(`](${page})`))).toEqual([]);
});

it("the README shows what its first repair prints", () => {
  const [, command, shown] = /```console\n\$ e2mend (.*?)\n(.*?)\n```/s.exec(textOf("README.md"));
  const cwd = dirname(scratchFile("disk.img", fixtureBytes("destroyed")));
  const printed = runOurs("e2mend", command.split(" "), { cwd }).stdout.split("\n");
  expect(shown.split("\n").filter((line) => line !== "..." && !printed.includes(line))).toEqual([]);
});
