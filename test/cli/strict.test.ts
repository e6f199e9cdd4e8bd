import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { check, checkPartitions, runDebugScript } from "../../src/index.js";
import { hasSfdisk, partitionedDisk } from "../volume/disks.js";
import { expectSameBytes, valid } from "../library/support.js";
import { e2mend } from "../support/commands.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";

async function changed(script) {
  const bytes = fixtureBytes("clean");
  expect((await runDebugScript(bytes, script.replaceAll("; ", "\n"), { write: true })).errors).toEqual([]);
  return bytes;
}

/** Runs the first recipe of docs/ci.md, with a page too. */
function runRecipe(image) {
  const [, recipe] = /^npx e2mend (.*) build\/\*\.img$/m.exec(readFileSync(join(ROOT, "docs/ci.md"), "utf8"));
  const cwd = scratchFolder();
  const result = e2mend([...recipe.split(" "), "--html", "some/other/page.html", image], { cwd });
  const [junit, page] = ["reports/e2mend.xml", "some/other/page.html"].map((path) => readFileSync(join(cwd, path)));
  return { ...result, junit: String(junit), page: String(page) };
}

test("a sound image passes, and its passes are not skipped", async () => {
  expect(runRecipe(fixtureFile("clean"))).toMatchObject({ status: 0, junit: expect.not.stringContaining("<failure") });
  for (const options of [{}, { mode: "yes" }, { mode: "preen", dryRun: true }]) {
    const report = await check(fixtureBytes("clean"), { strict: true, ...options });
    expect([report.exitCode, report.ending, report.strictFaults]).toEqual([0, "checked", undefined]);
  }
});

describe.each([
  ["a wrong free count", "ssv free_inodes_count 7", "findings are left (wrongFreeInodes)"],
  ["a wrong descriptor checksum", "set_bg 0 checksum 1", "findings are left (group"],
  ["a journal that needs replay", "feature needs_recovery", "the journal is not replayed"],
  ["a mark of errors", "ssv state 3", "the file system is marked as having errors"],
])("%s", (_, script, fault) => {
  test("passes -fn, and fails the recipe in every report", async () => {
    const bytes = await changed(script);
    expect((await check(bytes, { force: true })).exitCode).toBe(0);
    const { status, stdout, junit, page } = runRecipe(scratchFile("fs.img", bytes));
    expect(status).toBe(4);
    expect(junit).toContain(`<failure message="The strict check fails: ${fault}`);
    for (const text of [stdout, page]) expect(text).toContain(`The strict check fails: ${fault}`);
  });

  test("fails a dry run, and not the repair", async () => {
    const bytes = await changed(script);
    const repair = { mode: "yes", strict: true };
    const dry = valid(await check(bytes, { ...repair, dryRun: true }));
    expect(dry).toMatchObject({ exitCode: 4, verdict: "damaged", strictFaults: [expect.stringContaining(fault)] });
    expect((await check(bytes, repair)).exitCode).toBeLessThan(2);
    expect((await check(bytes, { strict: true })).exitCode).toBe(0);
  });
});

test("a finding that a repair declines is left, even where a no is allowed", async () => {
  const policy = { wrongLinkCount: { forceNo: true, noOk: true } };
  expect((await check(fixtureBytes("damaged"), { mode: "yes", force: true, policy })).exitCode).toBe(1);
  const report = await check(fixtureBytes("damaged"), { mode: "yes", strict: true, policy });
  expect(report).toMatchObject({ exitCode: 4, strictFaults: ["findings are left (wrongLinkCount)"] });
  expect(report.findings.find(({ name }) => name === "wrongLinkCount").leavesError).toBe(true);
});

test("a cancelled check does not pass, whatever the config allows", async () => {
  const policy = scratchFile("e2fsck.conf", "[options]\nallow_cancellation = true\n");
  const exitCodeWith = async (options) => {
    const controller = new AbortController();
    const cancelling = { policy, signal: controller.signal, onProgress: () => controller.abort() };
    return (await check(fixtureBytes("clean"), { ...options, ...cancelling })).exitCode;
  };
  expect([await exitCodeWith({ force: true }), await exitCodeWith({ strict: true })]).toEqual([0, 32]);
});

describe.skipIf(!hasSfdisk).each([
  ["dos", "L", "S"],
  ["gpt", "L", "U"],
  ["gpt", "4F68BCE3-E8CD-4DB1-96E7-FBCAF984B709", "2C7357ED-EBD2-46D9-AEC1-23D437EC2BF5"],
])("a %s disk with the types %s and %s", (label, linux, other) => {
  const disk = (first) =>
    partitionedDisk(`label: ${label}\n,1M,${linux}\n,6M,${linux}\n,1M,${other}\n`, { 1: first, 2: "clean" }).path;

  test("fails for a Linux partition that holds nothing known, and leaves it alone", async () => {
    const path = disk();
    const before = readFileSync(path);
    expect(await checkPartitions(path, { force: true })).toMatchObject([{ exitCode: 0 }]);
    const { status, junit } = runRecipe(path);
    expect([status, junit]).toEqual([4, expect.stringContaining('<failure message="partition 1 is of a Linux type')]);
    expect((await checkPartitions(path, { strict: true, mode: "yes", undoFile: false })).map(valid)).toMatchObject([
      { exitCode: 4, verdict: "damaged", target: { partition: { number: 1 } } },
      { exitCode: 0 },
    ]);
    expectSameBytes(readFileSync(path).subarray(0, 2 << 20), before.subarray(0, 2 << 20));
  });

  test("passes if that holds another file system", async () => {
    expect(await checkPartitions(disk(Buffer.from("hsqs")), { strict: true })).toMatchObject([{ exitCode: 0 }]);
  });
});

test.skipIf(process.platform !== "linux")("a report's folder that cannot be made is an error", () => {
  const stderr = expect.stringContaining("its folder cannot be made");
  expect(e2mend(["-n", "--junit", "/proc/no/folder/x.xml", fixtureFile("clean")])).toMatchObject({ status: 8, stderr });
});
