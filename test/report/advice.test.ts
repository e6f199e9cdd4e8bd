/** Advice is tested by following it. */
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { makeFileSystem, runDebugScript } from "../../src/index.js";
import { wrapLine } from "../../src/util/wrap.js";
import { commandPath, e2mend, isInstalled, paste, run } from "../support/commands.js";
import { fixtureFile, scratchFile } from "../support/files.js";

const UUID = "11111111-2222-4333-8444-555555555555";
const MIB = 1 << 20;

async function imageAfter(script, options = {}) {
  const image = scratchFile("fs.img");
  await makeFileSystem(image, { type: "ext4", size: 16 * MIB, uuid: UUID, ...options });
  expect((await runDebugScript(image, script, { write: true })).errors).toEqual([]);
  return image;
}

function withPage(words, image) {
  const page = join(dirname(image), "page.html");
  const result = e2mend([...words, "--html", page, image]);
  const header = /<header.*?<\/header>/s.exec(readFileSync(page, "utf8"))[0];
  return { ...result, header, last: result.stdout.trimEnd().split("\n") };
}

describe("--config", () => {
  const config = () => scratchFile("my.conf", "[problems]\nunattached = {\n  preen_ok = true\n}\n");

  test("wins over the environment", () => {
    const env = { E2FSCK_CONFIG: scratchFile("other.conf", "[problems]\nunattached = {\npreen_ok = false\n}\n") };
    expect(e2mend(["-fp", fixtureFile("unattached")], { env }).status).toBe(4);
    expect(e2mend(["-fp", "--config", config(), fixtureFile("unattached")], { env }).status).toBe(1);
    expect(e2mend(["--check-config", "--config", config()], { env }).stdout).toContain("preen_ok = true");
  });

  test.each([["-fy"], ["--explain", "unattached"]])("must name a file that is there: %s", (...words) => {
    const image = words.length === 1 ? [fixtureFile("unattached")] : [];
    const { status, output } = e2mend([...words, "--config", "missing.conf", ...image]);
    expect([status, output]).toEqual([8, "e2mend: cannot read missing.conf: no such file or directory\n"]);
  });
});

test("the report has the UUID", async () => {
  expect(JSON.parse(e2mend(["-n", "--json", await imageAfter("")]).stdout).fileSystem.uuid).toBe(UUID);
});

test("a check that stopped says so last, with a command that gets further", async () => {
  const { last, header, ...result } = withPage(["-fn"], await imageAfter("clri <2>"));
  expect(result.status).toBe(12);
  expect(last.at(-3)).toMatch(/the check stopped before its end: The check cannot go on/);
  const [, command] = last.at(-1).split("The command: ");
  expect(header).toContain("The check stopped before its end");
  expect(header).toContain(`<pre>${command}</pre>`);
  expect(paste(result, "The command").status).toBe(1);
});

test("after a force_no, the advice names the line", () => {
  const config = scratchFile("my.conf", "# Ours.\n[problems]\nunattached = {\n  force_no = true\n}\n");
  const result = withPage(["-fy", "--config", config], fixtureFile("unattached"));
  for (const text of [result.stdout, result.header]) expect(text).toContain(`force_no at ${config}:4 (0x040002)`);
  writeFileSync(config, readFileSync(config, "utf8").replace(/.*force_no.*\n/, ""));
  expect(paste(result, "The command").status).toBe(1);
});

test.each([
  ["0xff000003", ["^metadata_csum", "^has_journal"], true],
  ["0x80000003", ["^metadata_csum"], true],
  ["0x00100403", [], true],
  ["0x5a5a0003", ["^metadata_csum"], false],
])("the read-only features %s with %j are a lock: %s", async (word, features, isLock) => {
  const result = e2mend(["-fn", await imageAfter(`ssv feature_ro_compat ${word}`, { features })]);
  expect(result.status).toBe(8);
  expect(/damaged|-y -b/.test(result.output)).toBe(!isLock);
  if (isLock) expect(paste(result, "change nothing").stdout).toContain("Pass 5");
});

test.skipIf(!isInstalled("sfdisk")).each(["dos", "gpt"])("a cut-short %s disk can be lengthened", async (label) => {
  const disk = scratchFile("disk.img", "");
  truncateSync(disk, 12 * MIB);
  run("sfdisk", [disk], { input: `label: ${label}\n2048,16384\n` });
  await makeFileSystem(disk, { type: "ext4", partition: 1 });
  truncateSync(disk, 8 * MIB);
  const result = e2mend(["-fy", "--partition", "1", disk]);
  expect(result.stdout).toMatch(/stopped before its end: .*cut short.*\nNext: /);
  expect(withPage(["-p", "--partition", "1"], disk).header).toContain(`truncate -s ${9 * MIB} `);
  expect(paste(result, "lost for good").status).toBe(0);
  expect(e2mend(["-fn", "--partition", "1", disk]).status).toBe(0);
});

test("a line breaks only at its blanks", () => {
  expect(wrapLine("  one two  three /a/very/long/path é", 11)).toBe("  one two\n  three\n  /a/very/long/path\n  é");
});

test.skipIf(!isInstalled("script"))("a question fits a terminal of 80 columns", () => {
  const command = `stty cols 80; "${process.execPath}" "${commandPath("e2mend")}" -f "${fixtureFile("damaged")}"`;
  const { stdout } = run("script", ["-qec", command, "/dev/null"], { input: "a", env: { NO_COLOR: "1" } });
  const lines = stdout.slice(0, stdout.indexOf("? [")).split("\r\n");
  expect(lines.filter((line) => line.startsWith("  ")).length).toBeGreaterThan(2);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
});
