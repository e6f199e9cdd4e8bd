/** The command line of e2mend-debug. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { complete } from "../../src/tools/debug/completion.js";
import { runDebugScript } from "../../src/library/debug-script.js";
import { LineReader } from "../../src/tools/debug/script-lines.js";
import { Session } from "../../src/tools/debug/session.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { commandPath, isInstalled, run, runOurs } from "../support/commands.js";
import { e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";
import { debug } from "./support.js";

const NOTE = "Water the plants on Friday.\n";
const ours = (words, options) => runOurs("e2mend-debug", words, options);

describe("e2mend-debug", () => {
  it("-R runs one command, and -V and --help need no device", () => {
    expect(ours(["-R", "cat docs/note.txt", fixtureFile("clean")])).toMatchObject({ status: 0, output: NOTE });
    expect(ours(["-V"]).stdout).toMatch(/^e2mend-debug \d/);
    expect(ours(["--help"]).stdout).toContain("catastrophic");
  });

  it("-f echoes a script, goes on after a failure, and exits with 1", () => {
    const script = scratchFile("script", "\ufeff# note\r\nmkdir x\r\ncat docs/note.txt\r\n");
    const { status, stdout, stderr } = ours(["-f", script, fixtureFile("clean")]);
    expect([status, stdout]).toEqual([1, `# note\ndebugfs: mkdir x\ndebugfs: cat docs/note.txt\n${NOTE}`]);
    expect(stderr).toBe("mkdir: the file system is open read-only; -w allows writing\n");
  });

  it.each([
    ["UTF-16 with a mark", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["big-endian UTF-16 without one", (text) => Buffer.from(text, "utf16le").swap16()],
    ["UTF-8 with a mark and carriage returns", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r")}`)],
  ])("reads a script in %s from a file, a pipe and a program", async (_, save) => {
    // U+010A has the byte of a line feed in it.
    const input = save("# note\nmkdir Ċ😀\ncd Ċ😀\npwd\n");
    const lines = expect.stringMatching(/^# note\ndebugfs: mkdir Ċ😀\ndebugfs: cd Ċ😀\ndebugfs: pwd\n.*\/Ċ😀\n.*\n$/);
    for (const script of [scratchFile("script", input), "-"])
      expect(ours(["-w", "-f", script, fixtureFile("clean")], { input })).toMatchObject({ status: 0, stdout: lines });
    const result = await runDebugScript(fixtureBytes("clean"), input, { write: true });
    expect(result).toMatchObject({ errors: [], output: expect.stringContaining("/Ċ😀\n") });
    const bytes = Array.from(input, (byte) => Uint8Array.of(byte));
    const reader = new LineReader(() => bytes.shift() ?? new Uint8Array(0));
    expect(Array.from({ length: 5 }, () => reader.next())).toEqual(["# note", "mkdir Ċ😀", "cd Ċ😀", "pwd", undefined]);
  });

  it.skipIf(!hasE2fsprogs).each(["301,302,", ",301,,302", '"301, 302"'])("jw takes the list %s", (list) => {
    const input = `jo\njw -b ${list} /dev/zero\njc\nlogdump -a\n`;
    const { status, stdout } = ours(["-w", "-f", "-", mke2fs("-t ext4")], { input });
    expect([status, stdout.match(/(?<=FS block )\d+/g)]).toEqual([0, ["301", "302"]]);
  });

  it("reads names that are not UTF-8 from standard input", () => {
    const input = Buffer.from("mkdir caf\xe9\nls -p\nls\n!echo from the shell", "latin1");
    const { status, stdout } = ours(["-w", fixtureFile("clean")], { input, encoding: "latin1" });
    expect(status).toBe(0);
    expect(stdout).toMatch(/^debugfs: {2}mkdir.*\/caf\xe9\/\/.*caf\\xe9.*\nfrom the shell\n/s);
  });

  it.each([
    [["-R", "ls", "missing.img"], /cannot open .*missing.img/],
    [["-R", "ls"], /no file system is open/],
    [["-R", "ls", "-f", "-"], /only one of -R and -f/],
    [["-s", "8193", "a.img"], /-s needs the block size/],
    [["-R", "ls", commandPath("e2mend-debug")], /has no ext2, ext3 or ext4 superblock/],
  ])("refuses %j", (words, message) => {
    expect(ours(words)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  });

  it("-z writes an undo file that takes everything back", () => {
    const image = fixtureFile("clean");
    const env = { E2FSPROGS_UNDO_DIR: dirname(image) };
    expect(ours(["-w", "-z", "", "-f", "-", image], { input: "rm latest\nmkdir x\nzap 1", env }).status).toBe(0);
    expect(readFileSync(image).equals(fixtureBytes("clean"))).toBe(false);
    expect(runOurs("e2mend-undo", [join(dirname(image), "debugfs-clean.img.e2undo"), image]).status).toBe(0);
    expect(readFileSync(image).equals(fixtureBytes("clean"))).toBe(true);
  });

  it.skipIf(!isInstalled("script"))("at a terminal, completes, recalls and pages", () => {
    const image = fixtureFile("clean");
    const paged = join(dirname(image), "paged");
    const command = `${process.execPath} ${commandPath("e2mend-debug")} -w ${image}`;
    const env = { DEBUGFS_PAGER: `cat >> ${paged}`, TERM: "xterm" };
    const wait = (test) => `for try in $(seq 600); do ${test} 2>/dev/null && break; sleep 0.05; done`;
    const seen = (text) => wait(`grep -q '${text}' ${image}.log`);
    const keys = [
      seen("debugfs: "),
      "printf 'ls -p do'",
      seen("ls -p do"),
      "printf '\\t'",
      seen("cs/"),
      "printf '\\r'",
    ];
    const again = [wait(`[ $(grep -ac 'debugfs: ' ${image}.log) -ge 2 ]`), "printf '\\033[A\\rquit\\r'"];
    const { status } = run(
      "sh",
      ["-c", `(${[...keys, ...again].join("; ")}) | script -qefc '${command}' ${image}.log`],
      { env },
    );
    expect([status, readFileSync(paged, "utf8").match(/note\.txt/g).length]).toEqual([0, 2]);
  });
});

/** Opens another image in place of the fixture. */
const reopened = (words, script) => debug(fixtureBytes("clean"), `close; open ${words}; ${script}`);

describe("open", () => {
  it("-s and -b use a backup superblock, and a change restores the primary", async () => {
    const image = scratchFile("headless.img", fixtureBytes("clean").fill(0, 1024, 3072));
    expect((await reopened(`-b 1024 -s 2049 ${image}`, "cat docs/note.txt")).output).toBe(NOTE);
    await reopened(`-w -b 1024 -s 2049 ${image}`, "dirty");
    expect(await debug(image, "cat docs/note.txt")).toMatchObject({ output: NOTE, errors: [], warnings: [] });
  });

  it("-c reads files without the bitmaps, and never writes", async () => {
    const image = fixtureFile("clean");
    await debug(image, "set_bg 0 block_bitmap 999999");
    const { output, errors } = await reopened(`-cw ${image}`, "cat docs/note.txt; testb 1; dirty");
    expect([output, ...errors.map(({ message }) => message)]).toEqual([
      NOTE,
      expect.stringMatching(/catastrophic/),
      expect.stringMatching(/read-only/),
    ]);
  });

  it("-n ignores a checksum, and -f an unknown feature", async () => {
    const image = fixtureFile("clean");
    await debug(image, "sif docs/note.txt checksum 1; feature FEATURE_I30");
    expect((await reopened(image, "")).errors[0].message).toMatch(/not supported \(FEATURE_I30\)/);
    expect(await reopened(`-f ${image}`, "cat docs/note.txt")).toMatchObject({ output: NOTE, errors: [{ line: 3 }] });
    expect(await reopened(`-fn ${image}`, "cat docs/note.txt")).toMatchObject({ output: NOTE, errors: [] });
  });

  it("-D reads and writes past the cache", async ({ skip }) => {
    const image = fixtureFile("clean");
    const { output, errors } = await reopened(`-wD ${image}`, "cat docs/note.txt; symlink new there");
    skip(/for direct I\/O/.test(errors[0]?.message), "the scratch folder's file system has no direct I/O");
    expect([output, errors]).toEqual([NOTE, []]);
    expect((await debug(image, "cat new")).output).toBe("there");
  });

  it.skipIf(!isInstalled("e2image"))("-i reads and edits an e2image file, with -d for the rest", async () => {
    const [image, saved] = [fixtureFile("clean"), scratchFile("clean.e2i")];
    run("e2image", [image, saved]);
    const script = "stats; stat <13>; freefrag; ffi; testb 4100";
    const whole = (await reopened(image, script)).output.replace(image, saved);
    expect(await reopened(`-i ${saved}`, script)).toMatchObject({ output: whole, errors: [] });
    expect((await reopened(`-i ${saved}`, "cat <13>")).errors).toHaveLength(1);
    await reopened(`-iw ${saved}`, "sif <13> size 5");
    expect((await reopened(`-i -d ${image} ${saved}`, "cat docs/note.txt")).output).toBe("Water");
  });
});

describe.skipIf(!hasE2fsprogs)("e2fsck replays what journal_write logs", () => {
  /** More blocks than one descriptor lists, the first of which looks like part of the journal. */
  const data = Buffer.alloc(200 << 10, "logged").fill("c03b3998", 0, 4, "hex");

  it.each([
    ["-t ext3", ""],
    ["-t ext3", "-c"],
    ["-t ext4 -O metadata_csum,^64bit", "-c -v 2"],
    ["-t ext4 -O metadata_csum,64bit", "-c"],
  ])("%s, opened with '%s'", async (options, flags) => {
    const [image, source] = [mke2fs(`${options} -b 1024`), scratchFile("data", data)];
    expect(
      (await debug(image, `jo ${flags}; jw -b 3000-3199 -r 3199 ${source}; jw -c -b 3199 ${source}`)).errors,
    ).toEqual([]);
    expect(e2fsck(["-fy", image])).toMatchObject({ status: 0, stdout: expect.stringContaining("recovering journal") });
    const expected = Buffer.from(data).fill(0, 199 << 10);
    expect(
      readFileSync(image)
        .subarray(3000 << 10, 3200 << 10)
        .equals(expected),
    ).toBe(true);
  });

  it("in an external journal", async () => {
    const uuid = "0e2e0e2e-0000-4000-8000-000000000002";
    const [image, journal] = [mke2fs("-t ext2 -b 1024"), mke2fs(`-O journal_dev -b 1024 -U ${uuid}`)];
    const attach = `feature has_journal; ssv journal_uuid ${uuid}; ssv journal_dev 0x9999`;
    const script = `${attach}; jo -f ${journal}; jw -b 3000 ${scratchFile("data", data)}; jc; logdump -f ${journal}`;
    expect(await debug(image, script)).toMatchObject({ errors: [], output: expect.stringContaining("commit block") });
    e2fsck(["-fy", "-j", journal, image]);
    expect(
      readFileSync(image)
        .subarray(3000 << 10, 3001 << 10)
        .equals(data.subarray(0, 1024)),
    ).toBe(true);
  });
});

it("completes commands and paths", async () => {
  const bytes = fixtureBytes("clean");
  await debug(bytes, 'mkdir "docs/two words"');
  const session = new Session({ now: () => 0 }, "/");
  await session.open(new MemoryDevice(bytes), { name: "clean" });
  const offers = ["rm", "cat do", "cat docs/n", "cd docs/tw", 'cd "docs/two w', "cat x/"].map(
    (line) => complete(session, line)[0],
  );
  expect(offers).toEqual([
    ["rm", "rmdir"],
    ["docs/"],
    ["docs/note.txt"],
    ['docs/tw"o words/"'],
    ['"docs/two words/"'],
    [],
  ]);
});
