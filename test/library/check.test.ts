import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { check, checkPartitions, runDebugScript, undo } from "../../src/index.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { expectSameBytes, valid } from "./support.js";

const REPAIR = { mode: "yes", force: true };
const named = (report, name) => report.findings.find((finding) => finding.name === name);

function deviceOver(bytes) {
  return {
    size: bytes.length,
    read: (target, position) => target.set(bytes.subarray(position, position + target.length)),
    write: (source, position) => bytes.set(source, position),
  };
}

afterEach(() => vi.unstubAllEnvs());

describe("a check", () => {
  test("of a clean image has its statistics, and no finding", async () => {
    const path = fixtureFile("clean");
    expect(valid(await check(path, { force: true }))).toMatchObject({
      exitCode: 0,
      verdict: "clean",
      ending: "checked",
      mode: "no",
      findings: [],
      target: { path, packing: [], partition: null },
      fileSystem: { label: "clean", blockSize: 1024, blocks: 6144, inodes: 96 },
      statistics: { regularFiles: 2, directories: 3, symlinks: 1 },
    });
  });

  test("says when the passes did not run", async () => {
    expect(valid(await check(fixtureBytes("clean")))).toMatchObject({ ending: "skipped", statistics: null });
  });

  test.each([
    ["a path", (bytes) => scratchFile("fs.img", bytes)],
    ["a Buffer", (bytes) => bytes],
    ["part of an array", (bytes) => new Uint8Array([1, 2, 3, ...bytes]).subarray(3)],
    ["a device that cannot write", (bytes) => ({ ...deviceOver(bytes), write: undefined })],
  ])("of %s is read-only by default", async (_, imageOf) => {
    const bytes = fixtureBytes("damaged");
    const image = imageOf(bytes);
    const report = valid(await check(image, { force: true }));
    expect(report).toMatchObject({ exitCode: 4, verdict: "damaged", modified: false });
    expect(named(report, "wrongLinkCount")).toMatchObject({
      code: "0x040003",
      pass: "4",
      path: "/docs/report.txt",
      numbers: { number: 1 },
      answer: "no",
      leavesError: true,
    });
    expectSameBytes(typeof image === "string" ? readFileSync(image) : bytes, fixtureBytes("damaged"));
  });

  test("gives each item of a list a whole message, and its blocks", async () => {
    const report = await check(fixtureBytes("damaged"), { force: true });
    expect(named(report, "blockMarkedFree")).toMatchObject({ blocks: { first: 20, last: 20 }, answer: null });
    expect(named(report, "blockMarkedFree").message).toMatch(/^Blocks .*: \+20$/);
    expect(report.findings.map(({ name }) => name).filter((name) => /Heading|Start/.test(name))).toEqual([]);
  });

  test("does not take a count for a file or a block", async () => {
    const bytes = fixtureBytes("clean");
    const { findings } = await check(bytes, { force: true, superblock: 2049 });
    const counts = findings.filter(({ name }) => /^wrong(Group)?Free/.test(name));
    expect(counts).not.toEqual([]);
    for (const finding of counts) expect(finding).toMatchObject({ inode: null, path: null, blocks: null });
  });

  test("gives each finding the file that its message is about", async () => {
    const bytes = fixtureBytes("clean");
    const script = "copy_inode docs/note.txt docs/report.txt\nclri latest";
    expect((await runDebugScript(bytes, script, { write: true })).errors).toEqual([]);
    const report = await check(bytes, REPAIR);
    expect(named(report, "cloneSharedBlocks")).toBeDefined();
    expect(report.findings).toContainEqual(expect.objectContaining({ pass: "2", path: "/latest", inode: 15 }));
    for (const { message, path, inode } of report.findings.filter((finding) => finding.message.startsWith("/")))
      expect(message).toMatch(new RegExp(`^${path} \\(inode ${inode}\\)`));
  });

  test("runs beside others with the results that it has alone", async () => {
    const names = ["damaged", "clean", "unattached", "damaged"];
    const alone = [];
    for (const name of names) alone.push(await check(fixtureBytes(name), REPAIR));
    expect(await Promise.all(names.map((name) => check(fixtureBytes(name), REPAIR)))).toEqual(alone);
  });

  test("of all partitions takes an image without any as it is", async () => {
    expect(await checkPartitions(fixtureBytes("damaged"), { force: true })).toMatchObject([{ exitCode: 4 }]);
  });
});

describe("a repair", () => {
  test.each([
    ["bytes", (bytes) => bytes],
    ["a device", deviceOver],
  ])("changes %s in place", async (_, imageOf) => {
    const bytes = fixtureBytes("damaged");
    const report = valid(await check(imageOf(bytes), REPAIR));
    expect(report).toMatchObject({ exitCode: 1, verdict: "corrected", modified: true, undoFile: null });
    expect(report.findings.filter(({ leavesError }) => leavesError)).toEqual([]);
    expect(await check(bytes, { force: true })).toMatchObject({ exitCode: 0, findings: [] });
  });

  test("has an account of the files that it changed, and can be undone", async () => {
    const [path, undoFile] = [fixtureFile("damaged"), scratchFile("undo")];
    const report = valid(await check(path, { ...REPAIR, undoFile }));
    const { inode } = named(report, "unattached");
    expect(report).toMatchObject({
      undoFile,
      changedFiles: [{ change: "moved", inode, newPath: `/lost+found/#${inode}` }],
    });
    await expect(undo(undoFile, fixtureBytes("clean"))).rejects.toThrow(/another file system/);
    const repaired = readFileSync(path);
    expect((await undo(undoFile, path, { dryRun: true })).restoredBytes).toBeGreaterThan(0);
    expectSameBytes(readFileSync(path), repaired);
    await undo(undoFile, path);
    expectSameBytes(readFileSync(path), fixtureBytes("damaged"));
  });

  test("is refused while another has the same bytes", async () => {
    const bytes = fixtureBytes("damaged");
    const reports = await Promise.all([check(bytes, REPAIR), check(bytes, REPAIR)]);
    expect(reports.map(({ exitCode }) => exitCode)).toEqual([1, 8]);
  });

  test("as a dry run has the real one's findings, and writes nothing", async () => {
    const [path, undoFile] = [fixtureFile("damaged"), scratchFile("undo")];
    const report = valid(await check(path, { ...REPAIR, dryRun: true, undoFile }));
    expect(report).toMatchObject({ exitCode: 1, dryRun: true, undoFile: null });
    expect(report.findings).toEqual((await check(fixtureBytes("damaged"), REPAIR)).findings);
    expectSameBytes(readFileSync(path), fixtureBytes("damaged"));
    expect(existsSync(undoFile)).toBe(false);
  });
});

describe("the policy", () => {
  const preen = (policy) => check(fixtureBytes("unattached"), { mode: "preen", policy });

  test("is the table's, whatever the environment names", async () => {
    vi.stubEnv("E2FSCK_CONFIG", join(ROOT, "conf/reconnect-orphans.conf"));
    const report = valid(await preen(undefined));
    expect(report).toMatchObject({ exitCode: 4, ending: "halted" });
    expect(report.findings.at(-1)).toMatchObject({ name: "unattached", answer: null, leavesError: true });
  });

  test.each([
    [{ unattached: { preenOk: true } }],
    [{ "0x040002": { preenOk: true, description: undefined } }],
    [join(ROOT, "conf/reconnect-orphans.conf")],
  ])("can be %j", async (policy) => {
    expect(await preen(policy)).toMatchObject({ exitCode: 1, ending: "checked" });
  });

  test("from a file that is missing or malformed fails the check", async () => {
    expect(valid(await preen(scratchFile("none.conf")))).toMatchObject({ exitCode: 8, findings: [] });
    expect((await preen(scratchFile("bad.conf", "[problems\n"))).failure).toMatch(/bad\.conf:1/);
  });

  test("from a file has its warnings in the report", async () => {
    const { notices } = await preen(scratchFile("odd.conf", "[options]\nnonsense = 1\n"));
    expect(notices).toContainEqual({ level: "warning", message: expect.stringContaining("nonsense") });
  });
});

describe("callbacks", () => {
  test("answer questions", async () => {
    const questions = [];
    const ask = (question) => (questions.push(question), question.name === "unattached" ? "no" : "yes");
    const report = valid(await check(fixtureBytes("damaged"), { mode: "ask", force: true, ask }));
    expect(report.exitCode).toBe(4);
    expect(named(report, "unattached").answer).toBe("no");
    expect(named(report, "wrongLinkCount").answer).toBe("yes");
    expect(questions).toContainEqual(expect.objectContaining({ path: "/docs/report.txt", defaultAnswer: "yes" }));
  });

  test.each([[() => Promise.resolve("maybe")], [() => undefined], [() => false]])(
    "that give no proper answer agree to nothing",
    async (ask) => {
      const bytes = fixtureBytes("damaged");
      await expect(check(bytes, { mode: "ask", force: true, ask })).rejects.toThrow(TypeError);
      expectSameBytes(bytes, fixtureBytes("damaged"));
    },
  );

  test("hear of each pass", async () => {
    const passes = new Set();
    await check(fixtureBytes("clean"), { force: true, onProgress: ({ pass }) => passes.add(pass) });
    expect([...passes]).toEqual([1, 2, 3, 4, 5]);
  });

  test("that throw reject the check", async () => {
    const onProgress = () => {
      throw new RangeError("mine");
    };
    await expect(check(fixtureBytes("clean"), { force: true, onProgress })).rejects.toThrow(new RangeError("mine"));
  });
});

describe("a signal", () => {
  test("cancels a check under way", async () => {
    const controller = new AbortController();
    const options = { force: true, signal: controller.signal, onProgress: () => controller.abort() };
    expect(valid(await check(fixtureBytes("clean"), options))).toMatchObject({ exitCode: 32, verdict: "cancelled" });
  });

  test("that is already aborted lets nothing be written", async () => {
    const bytes = fixtureBytes("damaged");
    expect(await check(bytes, { ...REPAIR, signal: AbortSignal.abort() })).toMatchObject({ exitCode: 32 });
    expectSameBytes(bytes, fixtureBytes("damaged"));
  });
});

describe("bad input", () => {
  const unplugged = () => {
    throw new Error("unplugged");
  };

  test.each([
    ["a missing file", () => scratchFile("none.img"), /no such file/],
    ["a folder", () => scratchFolder(), /folder/],
    ["no bytes", () => new Uint8Array(0), /empty/],
    ["zeros", () => new Uint8Array(1 << 20), /no ext2, ext3 or ext4 superblock/],
    ["a device that fails", () => ({ size: 1 << 20, read: unplugged }), /unplugged/],
  ])("such as %s is told in the report", async (_, imageOf, failure) => {
    expect(valid(await check(imageOf()))).toMatchObject({
      exitCode: 8,
      verdict: "failed",
      failure: expect.stringMatching(failure),
    });
  });

  test.each([
    [{ mode: "yes", dryrun: true }, /no field 'dryrun'/],
    [{ mode: "yes", dryRun: "true" }, /dryRun must be true or false/],
    [{ mode: "repair" }, /mode must be "no" or/],
    [{ mode: "ask" }, /go together/],
    [{ mode: "yes", ask: () => "no" }, /go together/],
    [{ partition: 0 }, /partition must be/],
    [{ policy: { noSuchProblem: {} } }, /noSuchProblem/],
    [{ policy: { unattached: { preen_ok: true } } }, /no field 'preen_ok'/],
    [{ policy: new Map() }, /plain object/],
    [null, /plain object/],
  ])("in the options, %j, is a TypeError", async (options, message) => {
    const error = await check(fixtureBytes("damaged"), options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(message);
  });

  test.each([[undefined], [7], [{}], [{ size: 4096, read: async () => {}, write() {} }], [{ size: 4096, read() {} }]])(
    "as the image of a repair, %j, is a TypeError",
    async (image) => {
      await expect(check(image, REPAIR)).rejects.toThrow(TypeError);
    },
  );
});
