/** --json, --junit, --html and --explain */
import { existsSync, readFileSync } from "node:fs";
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { describe, expect, test } from "vitest";
import { check } from "../../src/index.js";
import { expectSameBytes, valid } from "../library/support.js";
import { e2mend } from "../support/commands.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

function parseXml(path) {
  const text = readFileSync(path, "utf8");
  expect(XMLValidator.validate(text)).toBe(true);
  // eslint-disable-next-line no-control-regex
  expect(text).not.toMatch(/[\x00-\x09\x0b-\x1f\x7f-\x9f]/);
  const isArray = (name) => ["testsuite", "testcase", "problem"].includes(name);
  return new XMLParser({ ignoreAttributes: false, attributeNamePrefix: "", isArray }).parse(text);
}

describe("--json", () => {
  test("prints the library's report, and nothing else", async () => {
    const path = fixtureFile("damaged");
    const { status, stdout, stderr } = e2mend(["-fn", "--json", path]);
    expect(valid(JSON.parse(stdout))).toEqual(await check(path, { force: true }));
    expect([status, stderr]).toEqual([4, expect.stringContaining("still has errors")]);
  });

  test.each([
    ["a missing image", ["-n", "missing.img"], {}, 8, /no such file/],
    ["a missing label", ["-n", "LABEL=no such label anywhere"], {}, 8, /no device has/],
    ["no image", ["-n"], {}, 16, /name a device/],
    ["an unknown flag", ["--nonsense", "fs.img"], {}, 16, /--nonsense/],
    ["flags that conflict", ["-ny", "fs.img"], {}, 16, /only one of/],
    ["no terminal", ["fs.img"], {}, 8, /no terminal/],
    ["a bad config", ["-n", "fs.img"], { config: "[options\n" }, 8, /conf:1/],
    ["a report that cannot be written", ["-n", "--junit", "/dev/null/x", "fs.img"], {}, 8, /cannot write/],
  ])("reports %s", (_, words, { config }, exitCode, failure) => {
    const env = config ? { E2FSCK_CONFIG: scratchFile("e2fsck.conf", config) } : {};
    const { status, stdout } = e2mend(["--json", ...words], { env });
    expect(valid(JSON.parse(stdout))).toMatchObject({
      exitCode,
      verdict: "failed",
      failure: expect.stringMatching(failure),
    });
    expect(status).toBe(exitCode);
  });

  test("gives one report after questions", () => {
    const options = { input: "a", env: { E2FSCK_FORCE_INTERACTIVE: "1" } };
    const { stdout } = e2mend(["-f", "--json", fixtureFile("damaged")], options);
    expect(JSON.parse(stdout)).toMatchObject({ mode: "ask", exitCode: 1 });
  });
});

describe("--junit", () => {
  const suitesOf = (words, status) => {
    const file = scratchFile("report.xml");
    expect(e2mend(["--junit", file, ...words]).status).toBe(status);
    return parseXml(file).testsuites;
  };

  test("has a suite for each image, which passes, fails or errs", () => {
    const images = [fixtureFile("clean"), fixtureFile("damaged"), scratchFile("missing.img")];
    const { testsuite, ...totals } = suitesOf(["-fn", ...images], 12);
    expect(testsuite).toMatchObject([
      { name: images[0], tests: "1", failures: "0", errors: "0" },
      { name: images[1], errors: "0" },
      { name: images[2], tests: "1", failures: "0", errors: "1" },
    ]);
    expect(totals).toMatchObject({ failures: testsuite[1].failures, errors: "1" });
    const failed = testsuite[1].testcase.filter(({ failure }) => failure).map(({ name }) => name);
    expect(failed).toEqual(expect.arrayContaining(["verdict", "0x040002 unattached", "0x040003 wrongLinkCount"]));
  });

  test("passes a repair, but not a dry run of it", () => {
    expect(suitesOf(["-fy", fixtureFile("damaged")], 1).failures).toBe("0");
    expect(suitesOf(["-fy", "--dry-run", fixtureFile("damaged")], 1).failures).toBe("1");
  });

  test("is written after a wrong command line too", () => {
    expect(suitesOf(["-ny", fixtureFile("clean")], 16).errors).toBe("1");
  });

  test.skipIf(!existsSync("/dev/full"))("fails the run if it is lost", () => {
    expect(e2mend(["-n", "--junit", "/dev/full", fixtureFile("clean")]).status).toBe(8);
  });
});

test.each(["--junit", "--html"])("%s never overwrites an image", (flag) => {
  const path = fixtureFile("damaged");
  expect(e2mend(["-n", flag, path, fixtureFile("clean")])).toMatchObject({
    status: 8,
    stderr: expect.stringContaining("holds a file system"),
  });
  expect(e2mend(["-n", flag, path]).status).toBe(16);
  expectSameBytes(readFileSync(path), fixtureBytes("damaged"));
});

test("--html has every image on one page", () => {
  const [page, images] = [scratchFile("report.html"), [fixtureFile("damaged"), fixtureFile("clean")]];
  expect(e2mend(["-fn", "--jobs", "2", "--html", page, ...images])).toMatchObject({ status: 4, stderr: "" });
  for (const text of [...images, "0x040003", "/docs/report.txt"]) expect(readFileSync(page, "utf8")).toContain(text);
});

describe("a hostile name", () => {
  /** The demo, with its label and the ten bytes of `report.txt` replaced. Its checksums then fail too, which is no harm. */
  function imageWith(name) {
    const bytes = fixtureBytes("damaged");
    for (let at = bytes.indexOf("report.txt"); at >= 0; at = bytes.indexOf("report.txt")) name.copy(bytes, at);
    return scratchFile('a"<&\n\x1b[m.img', bytes);
  }

  test.each([
    [Buffer.from("\"'<a>&\n\x1b\x9b"), "\"'<a>&\\x0a\\x1b\\xc2\\x9b", undefined],
    [Buffer.from("]]>\xff\xfe<!--\\", "latin1"), "]]>\\xff\\xfe<!--\\\\", "L2RvY3MvXV0+//48IS0tXA=="],
  ])("stays text in the JSON, JUnit and XML logs", (name, shown, pathBase64) => {
    const [image, junit, log] = [imageWith(name), scratchFile("report.xml"), scratchFile("log.xml")];
    const { stdout } = e2mend(["-fy", "--dry-run", "--json", "--junit", junit, "-E", `problem_log=${log}`, image]);
    expect(stdout).toMatch(/^\P{Cc}*\n$/u);
    const report = valid(JSON.parse(stdout));
    const finding = report.findings.find((each) => each.name === "wrongLinkCount" && each.path?.startsWith("/docs/"));
    expect(report.target.path).toBe(image);
    expect([finding.path, finding.pathBase64]).toEqual([`/docs/${name}`, pathBase64]);
    expect(finding.message).toContain(`/docs/${shown} (inode`);
    const [suite] = parseXml(junit).testsuites.testsuite;
    expect(suite.name).toMatch(/a"<&\\x0a\\x1b\[m\.img$/);
    expect(suite.testcase.find((each) => each.name.endsWith("wrongLinkCount"))["system-out"]).toContain(
      finding.message,
    );
    expect(parseXml(log).problem_log.filesystem.dev).toBe(suite.name);
  });
});

describe("--explain", () => {
  test("shows the policy of the config in force", () => {
    const env = { E2FSCK_CONFIG: scratchFile("e2fsck.conf", "[problems]\n0x040002 = {\npreen_ok = true\n}\n") };
    const { status, stdout } = e2mend(["--explain", "unattached"], { env });
    expect([status, stdout]).toEqual([0, expect.stringMatching(/-p answers yes[^]*Your config: +preen_ok = true/)]);
    expect(e2mend(["--list-problems"], { env }).stdout).toMatch(/^0x040002 +unattached +yes/m);
  });

  test("suggests names for one that it does not know", () => {
    expect(e2mend(["--explain", "link_count"])).toMatchObject({
      status: 16,
      stderr: expect.stringContaining("wrongLinkCount"),
    });
  });
});
