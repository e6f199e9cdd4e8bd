/** What the commands say: caveats, paths, commands to paste, and the forms that other programs match. */
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { valid } from "../library/support.js";
import { blockOf, folderWith, IMAGE, JOURNAL, populated, REPAIRS } from "../job/repairs.js";
import { commandPath, e2mend, run, runOurs } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile, scratchFolder } from "../support/files.js";

const isPosix = process.platform !== "win32";
const textOf = (path) => readFileSync(path, "utf8");

test.skipIf(!hasE2fsprogs).for([
  ["journalNotReplayed", "-fn", "jo\njw -b 3000 /dev/zero\njc", "journal is not replayed"],
  ["journalNotReplayed", "-n", "jo\njw -b 3000 /dev/zero\njc", "journal is not replayed"],
  ["markedWithErrors", "-n", "ssv state 3", "marked as having errors"],
  ["passesSkipped", "-n", "", "passes were skipped"],
])("every report of a read-only check tells of %s, with %s", ([caveat, flag, script, words]) => {
  const image = mke2fs("-t ext4 -b 1024");
  debugfs(image, script);
  const [page, junit, records, log, problems] = ["page", "junit", "records", "log", "xml"].map((name) =>
    scratchFile(name),
  );
  const logs = ["--log-json", records, "-E", `log_filename=${log},problem_log=${problems}`];
  const { status, stdout, stderr } = e2mend([flag, "--json", "--html", page, "--junit", junit, ...logs, image]);
  expect([status, valid(JSON.parse(stdout)).caveats]).toEqual([0, expect.arrayContaining([caveat])]);
  for (const text of [stderr, ...[page, junit, records, log].map(textOf)]) {
    expect(text).toContain(words);
    expect(text).not.toMatch(/is (sound|clean)/);
  }
  expect(textOf(problems)).toContain(`<caveat name="${caveat}"/>`);
  expect(stderr).toMatch(/ blocks\n$/);
});

describe.skipIf(!hasE2fsprogs)("no heading stands over an empty list", () => {
  test("of the files that share a file's blocks", () => {
    const image = populated("-t ext2 -b 1024 -N 32");
    debugfs(image, `sif photo block[1] ${blockOf(image, "photo")}`);
    expect(e2mend(["-fn", image]).stdout).toContain("with 0 other(s).\n");
  });

  test("of bits that the config hides", () => {
    const image = populated();
    debugfs(image, "setb 200");
    const config = scratchFile("conf", "[problems]\n0x050004 = {\npreen_nomessage = false\nno_nomsg = true\n}\n");
    expect(e2mend(["-fn", image]).stdout).toContain("(+): -200\n");
    expect(e2mend(["-fn", image], { env: { E2FSCK_CONFIG: config } }).stdout).not.toMatch(/:\n/);
  });
});

describe.skipIf(!isPosix)("a path from the command line is escaped", () => {
  const NAME = "a\x1b[2J\nb\u202e";
  test.for([
    ["e2mend", ["-fy", "-C0", "-N", NAME, "-z", `${NAME}.undo`, NAME]],
    ["e2mend", ["-n", `${NAME}.missing`]],
    ["e2mend", ["-y", `-z${NAME}/undo`, NAME]],
    ["e2mend", ["-y", "-l", `${NAME}.missing`, NAME]],
    ["e2mend", ["-n", "--junit", NAME, NAME]],
    ["e2mend", ["--check-config", `${NAME}.missing`]],
    ["e2mend", [`--${NAME}`]],
    ["e2mend-undo", [`${NAME}.missing`, NAME]],
    ["e2mend-mkfs", [`${NAME}.new`, "1M"]],
    ["e2mend-mkfs", [NAME]],
    ["e2mend-debug", ["-R", "ls", `${NAME}.missing`]],
    ["e2mend-map", [`${NAME}.missing`]],
    ["e2mend-ffs", ["-f", `${NAME}.missing`]],
  ])("by %s %j", ([command, words]) => {
    const { output } = runOurs(command, words, { cwd: folderWith(new Map([[NAME, fixtureBytes("damaged")]])) });
    expect(output).toContain("a\\x1b[2J\\x0ab\\xe2\\x80\\xae");
    for (const raw of ["\x1b", "\u202e", "2J\n"]) expect(output).not.toContain(raw);
  });
});

describe.skipIf(!isPosix)("a printed command works when pasted", () => {
  function paste(line, cwd) {
    const command = line.replace(/^e2mend\S*/, (name) => `'${process.execPath}' '${commandPath(name)}'`);
    return run("sh", ["-c", command], { cwd });
  }

  test.for(["-x", `it's "a" $(b) \\c`, "two\nlines\x1b%s!"])("for %j, at an offset", (name) => {
    const disk = Buffer.concat([Buffer.alloc(4096), fixtureBytes("damaged")]);
    const cwd = folderWith(new Map([[name, disk]]));
    const words = ["-fy", "--json", "-z", `${name}.undo`, "--", `${name}?offset=4096`];
    const { stdout, stderr } = e2mend(words, { cwd });
    const line = /take this back: (.*)/.exec(stderr)[1];
    expect(JSON.parse(stdout).undoCommands).toEqual([line]);
    expect([paste(line, cwd).status, readFileSync(join(cwd, name)).equals(disk)]).toEqual([0, true]);
  });

  test.for(["-disk", "my\tdisk"])("for a partition of %j", (name) => {
    const [start, partition] = [Buffer.alloc(4096), fixtureBytes("damaged")];
    start[450] = 0x83;
    start.writeUInt32LE(8, 454);
    start.writeUInt32LE(partition.length / 512, 458);
    start.writeUInt16LE(0xaa55, 510);
    const cwd = folderWith(new Map([[name, Buffer.concat([start, partition])]]));
    const hint = (command, ...flags) =>
      /choose one: (.*)/.exec(runOurs(command, [...flags, "--", name], { cwd }).output)[1];
    expect(paste(hint("e2mend", "-fnv"), cwd).status).toBe(4);
    expect(paste(hint("e2mend-map"), cwd).status).toBe(0);
  });

  test.skipIf(!hasE2fsprogs)("from the page, with an external journal", () => {
    const files = REPAIRS["an external journal"].files();
    const cwd = folderWith(files);
    const commandsAfter = (...flags) => {
      e2mend([...flags, "--html", "page", "-j", JOURNAL, IMAGE], { cwd });
      return /<pre>([^<]*)/.exec(textOf(join(cwd, "page")))[1].split("\n");
    };
    const [preview] = commandsAfter("-fn");
    expect(paste(preview, cwd)).toMatchObject({ status: 1, stdout: expect.stringContaining("recovering journal") });
    expect(commandsAfter("-fy", "-z", "undo").map((line) => paste(line, cwd).status)).toEqual([0, 0]);
    for (const [name, bytes] of files) expect(readFileSync(join(cwd, name)).equals(bytes)).toBe(true);
  });
});

test.skipIf(!isPosix).for(["e2fsck", "fsck.ext2", "fsck.ext4"])("called as %s, -V has e2fsck's form", (name) => {
  const link = join(scratchFolder(), name);
  symlinkSync(commandPath("e2mend"), link);
  const stderr = expect.stringMatching(/^e2fsck 1\.47\.4 \(.*\)\n\tUsing e2mend \d/);
  expect(run(process.execPath, [link, "-V"])).toMatchObject({ status: 0, stdout: "", stderr });
  expect(e2mend(["-V"], { argv0: name })).toMatchObject({ status: 0, stdout: "", stderr });
});

test.skipIf(!hasE2fsprogs).for([0, 4096])("e2mend-undo -h shows e2undo's header, at offset %d", (offset) => {
  const [image, undo] = [scratchFile("disk"), scratchFile("undo")];
  writeFileSync(image, Buffer.concat([Buffer.alloc(offset), fixtureBytes("damaged")]));
  e2mend(["-fy", "-z", undo, `${image}?offset=${offset}`]);
  const repaired = readFileSync(image);
  const { stdout } = run("e2undo", ["-h", undo, image]);
  expect(runOurs("e2mend-undo", ["-h", undo, image])).toMatchObject({ status: 0, stdout });
  expect(readFileSync(image).equals(repaired)).toBe(true);
  expect(runOurs("e2mend-undo", ["-h"]).stdout).toContain("Usage:");
  expect(runOurs("e2mend-undo", ["-h", image, image]).stderr).toContain("not an undo file");
});
