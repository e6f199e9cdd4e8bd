import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { MAX_BLOCK_LIST_BYTES, parseBlockList, readBlockList } from "../../src/config/block-list.js";
import { describeChanges } from "../../src/config/changes.js";
import { MAX_PROFILE_BYTES, parseProfile, readProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { ConfigError, MAX_NESTING } from "../../src/config/syntax.js";
import { decodeText } from "../../src/config/text.js";
import { BOOLEAN } from "../../src/config/values.js";
import { parseInteger } from "../../src/util/size.js";
import { ROOT, scratchFile, scratchFolder } from "../support/files.js";

const settingsOf = (text) => readSettings(parseProfile(text, "f"), { isThorough: true });
const valueOf = (text) => parseProfile(text, "f").section("s").relation("t")?.value;

describe("syntax", () => {
  it.each([
    ["[s]\nt = a", "a"],
    ["junk } {\n[s]\nt=a", "a"],
    ["[s]*\n  t* = a ; comment", "a"],
    ["[s]\nt = a#comment", "a"],
    ['[s]\nt = "a # b ; c"', "a # b ; c"],
    [String.raw`[s]${"\n"}t = "\n\t\b\\\"\q"`, '\n\t\b\\"q'],
    ['[s]\n"t" = ""', ""],
    ["[s]\nt = first\nt = second", "first"],
    ["[s]\nu = 1\n[other]\nt = no\n[s]\nt = a", "a"],
    ["[s]\nt = {\nt = inner\n}*\nt = a", "a"],
    ["[s]\nu =\n{\nt = inner\n}\nt = a", "a"],
    ["[s]\n__proto__ = {\nt = x\n}\nconstructor = x", undefined],
    ["[s]\nt = 'a'", "'a'"],
    ["[s]\nt = a\\\\b", "a\\\\b"],
    ["[s]\nt = null", "null"],
    ['[s]\nt = "a\u2028b"', "a\u2028b"],
    ["[s]\nt[] = no\nt = a=b", "a=b"],
    ['["s.t"]\nt = no\n[s.u]\nt = no\n[s]\nt = a', "a"],
  ])("%j gives %j", (text, value) => expect(valueOf(text)).toBe(value));

  it.each([
    ["[s", "f:1: a stanza's name must end"],
    [`[${" ".repeat(8000)}s`, "f:1: a stanza's name must end"],
    ["[s]\nt", "f:2: expected 'tag = value'"],
    ["[s]\nt = a b", "f:2: a value with spaces"],
    ['[s]\nt = "a', "f:2: the closing quote is missing"],
    ["[s]\n\n}", "f:3: this '}' closes nothing"],
    ["[s]\nt = {\n[u]", "f:3: a stanza starts inside a subsection"],
    ["[s]\nt =\nu = 1", "f:3: expected '{'"],
    ["[s]\nt = { u = 1 }", "f:2: nothing may follow '{'"],
  ])("case %# is refused", (text, message) => expect(() => parseProfile(text, "f")).toThrow(message));

  it("reads booleans and integers", () => {
    expect("y YES True t 1 on n No false NIL 0 off 2".split(" ").map(BOOLEAN.parse)).toEqual([
      ...Array(6).fill(true),
      ...Array(6).fill(false),
      undefined,
    ]);
    expect(["10", "0x1F", "017", "-3", "08", "1e3", ""].map(parseInteger)).toEqual([
      10,
      31,
      15,
      -3,
      undefined,
      undefined,
      undefined,
    ]);
  });

  it.each(["[problems]\n0x040002 = {\n", "[problems]\n0X40002 = {\n", "[problems.0x040002]\n"])(
    "%j names a problem",
    (head) => {
      expect([...settingsOf(`${head}preen_ok = on`).policy.overrides]).toEqual([[0x040002, { preenOk: true }]]);
    },
  );

  it("takes a problem by its name as by its code", () => {
    const settingsFor = (name) => readSettings(parseProfile(`[problems]\n${name} = {\npreen_ok = true\n}\n`, "conf"));
    expect(settingsFor("0x040002").policy.overrides).toEqual(new Map([[0x040002, { preenOk: true }]]));
    for (const name of ["unattached", "Unattached"]) expect(settingsFor(name)).toEqual(settingsFor("0x040002"));
    for (const name of ["unatached", "040002"])
      expect(settingsFor(name).warnings).toEqual([`conf:2: '${name}' is not a problem code or name; it is ignored`]);
  });

  it("warns of each mistake once, by line, and keeps the rest", () => {
    const lines = [
      " [options]",
      "[options]",
      "report_time = 2",
      "colour = 1",
      "report_verbose = 1",
      "report_verbose = 0",
      "[problem]",
      "[problems]",
      "0x999999 = {",
      "}",
      "0x040002 = 1",
      "0x000006 = {",
      "no_ok = 1",
      "}",
    ];
    const { warnings, options } = settingsOf(lines.join("\n"));
    expect(warnings.map((warning) => Number(warning.split(":")[1]))).toEqual([1, 3, 4, 6, 7, 9, 11]);
    expect(options).toEqual({ report_verbose: true });
  });

  it("reads a folder in name order, without editors' backups, and takes a missing file for empty", () => {
    const folder = scratchFolder();
    for (const name of ["20-b.conf", "10-a", "00.conf~"]) writeFileSync(join(folder, name), `[s]\nt = "${name}"`);
    mkdirSync(join(folder, "05"));
    expect(
      readProfile(folder)
        .section("s")
        .repeats("t")
        .map(({ value }) => value),
    ).toEqual(["10-a", "20-b.conf"]);
    expect(readProfile(join(folder, "missing")).sections).toEqual([]);
  });
});

describe("the sample configs", () => {
  const samples = readdirSync(join(ROOT, "conf")).filter((name) => name !== "mke2fs.conf");
  const textOf = (name) => readFileSync(join(ROOT, "conf", name), "utf8");

  it.each(samples)("%s has no mistake, and its changes read back the same", (name) => {
    const settings = settingsOf(textOf(name));
    expect(settings.warnings).toEqual([]);
    expect(describeChanges(settingsOf(describeChanges(settings)))).toBe(describeChanges(settings));
    expect(describeChanges(settings) === "").toBe(name === "e2fsck.conf");
  });

  it("the settings that e2fsck.conf comments out are sound too", () => {
    const settings = settingsOf(textOf("e2fsck.conf").replace(/# (\w+ = )/g, "$1"));
    expect([settings.warnings, settings.scratchFiles.numdirs_threshold]).toEqual([[], 100000]);
  });
});

describe.each([
  ["a byte-order mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16LE with a mark and CRLF", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["UTF-16LE", (text) => Buffer.from(text, "utf16le")],
  ["UTF-16BE", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
  ["CR", (text) => text.replaceAll("\n", "\r")],
  ["no last newline", (text) => text.trimEnd()],
])("saved with %s", (_, save) => {
  it("a config means the same", () => {
    const { options, warnings } = readSettings(readProfile(scratchFile("c", save("[options]\nlog_dir = /é\n"))));
    expect([options, warnings]).toEqual([{ log_dir: "/é" }, []]);
  });

  it("a bad-block list means the same", () => {
    expect(readBlockList(scratchFile("l", save("7\n\n 010 # ten\n4294967296\n")))).toEqual([7, 10, 2 ** 32]);
  });
});

it("a value in a legacy code page is not guessed at, and a comment in one does no harm", () => {
  const path = scratchFile("c", Buffer.from("[options] # é\nlog_dir = /é\nreport_time = 1", "latin1"));
  expect(readSettings(readProfile(path))).toMatchObject({
    options: expect.toSatisfy((options) => options.report_time && !options.log_dir),
    warnings: [expect.stringContaining(":2: log_dir must be text saved as UTF-8")],
  });
});

it.each(["-1", "0x10", "1.024", "1 024", "12-15", "1e3", "9".repeat(16)])("%j is no bad block", (word) => {
  expect(() => parseBlockList(`1\n${word}`, "f")).toThrow("f:2: expected one block number");
});

describe("limits", () => {
  it("nesting", () => {
    const nested = (depth) => `[s]\n${"t = {\n".repeat(depth - 1)}`;
    expect(parseProfile(nested(MAX_NESTING), "f").sections).toHaveLength(1);
    expect(() => parseProfile(nested(MAX_NESTING + 1), "f")).toThrow("nested more than 16 deep");
  });

  it("the length of a line, a file, a folder and a list", () => {
    expect(() => parseProfile(`[s]\nt = ${"a".repeat(9000)}`, "f")).toThrow("longer than 8192");
    expect(() => readProfile(scratchFile("c", Buffer.alloc(MAX_PROFILE_BYTES + 1, "#")))).toThrow("limit");
    const folder = scratchFolder();
    for (const name of "abc") writeFileSync(join(folder, name), Buffer.alloc(MAX_PROFILE_BYTES / 2, "#"));
    expect(() => readProfile(folder)).toThrow("limit");
    expect(() => readBlockList(scratchFile("l", Buffer.alloc(MAX_BLOCK_LIST_BYTES + 1, "\n")))).toThrow("limit");
  });

  it("long names, deep down, do not multiply the size of a config", () => {
    const opening = `${"n".repeat(8000)} = {\n`.repeat(MAX_NESTING - 1);
    expect(settingsOf(`[s]\n${opening}${"t=1\n".repeat(20_000)}`).warnings).toHaveLength(1);
  });
});

describe("any input", () => {
  const RUNS = { seed: 4, numRuns: 1500 };
  const survives = (parse) => {
    try {
      parse();
    } catch (error) {
      expect(error).toBeInstanceOf(ConfigError);
      // eslint-disable-next-line no-control-regex
      expect(error.message).toMatch(/^f:\d+: [^\x00-\x1f]+$/);
    }
  };
  const name = fc.oneof(
    fc.constantFrom(
      "options",
      "problems",
      "0x040002",
      "problems.0x040002",
      "preen_ok",
      "description",
      "log_dir",
      "max_count",
      "__proto__",
      "opened",
      "a.b",
      "a[]",
      '"q \\" "',
      "",
      "1",
      "true",
    ),
    fc.string({ unit: "binary", maxLength: 4 }),
  );
  const line = fc.oneof(
    name.map((text) => `[${text}]`),
    name.map((text) => `${text} = {`),
    fc.tuple(name, name).map((pair) => pair.join(" = ")),
    fc.constantFrom("}", "{", "# c", ""),
  );

  it("of plausible lines is read or refused by line", () => {
    const holds = (lines) => survives(() => describeChanges(settingsOf(["[problems]", ...lines].join("\n"))));
    fc.assert(fc.property(fc.array(line, { maxLength: 8 }), holds), RUNS);
  });

  it("of bytes is read or refused by line", () => {
    const holds = (head, bytes) => {
      const text = decodeText(Buffer.concat([Buffer.from(head), bytes]));
      survives(() => settingsOf(text));
      survives(() => parseBlockList(text, "f"));
    };
    fc.assert(fc.property(fc.constantFrom("", "[s]\n", "[s]\nt="), fc.uint8Array({ maxLength: 60 }), holds), RUNS);
  });

  it("of one fragment repeated to the longest line is read or refused by line", () => {
    const fragment = fc.string({ unit: fc.constantFrom(...' "\\[]=#*.a{'), minLength: 1, maxLength: 3 });
    const holds = (head, part) => survives(() => settingsOf(`[s]\n${head}${part.repeat(8000 / part.length)}x`));
    fc.assert(fc.property(fc.constantFrom("", "[", "[a", "t", "t = ", 't = "', "}"), fragment, holds), {
      ...RUNS,
      numRuns: 300,
    });
  });

  it("is a name that means nothing to ini", () => {
    const holds = (name) => {
      const word = JSON.stringify(name);
      const { sections } = parseProfile(`[${word}]\n${word} = 1\n${word} = {\n${word} = 2`, "f");
      expect(sections.map((section) => [section.relations, section.section(name).relations])).toEqual([
        [[{ file: "f", line: 2, tag: name, value: "1" }], [{ file: "f", line: 4, tag: name, value: "2" }]],
      ]);
    };
    const unit = fc.constantFrom("__proto__", "constructor", ..."a1 .[]=;#'\"\\?é");
    fc.assert(fc.property(fc.string({ unit, maxLength: 3 }), holds), RUNS);
  });

  it("that is quoted comes back as it was", () => {
    const holds = (log_dir) => {
      const text = describeChanges({ ...settingsOf(""), options: { log_dir } });
      expect(settingsOf(text).options).toEqual({ log_dir });
    };
    fc.assert(fc.property(fc.string({ unit: fc.constantFrom(..."a \"\\\n\t\b\f\x01\u2028uf'#;{}=é") }), holds), {
      ...RUNS,
      numRuns: 300,
    });
  });
});
