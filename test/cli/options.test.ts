import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { FLAGS, refuseConflicts } from "../../src/cli/e2mend/arguments.js";
import { sharedRequestFrom } from "../../src/cli/e2mend/request.js";
import { resolveTarget } from "../../src/cli/e2mend/target.js";
import { parseFlags, UsageError } from "../../src/cli/flags.js";
import { parseProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { e2mend, isInstalled, NOW } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { eventually, isLinux, withConfig } from "./support/processes.js";

async function optionsOf(line, relations = "") {
  const flags = parseFlags(line.split(" "), FLAGS);
  await refuseConflicts(flags);
  return sharedRequestFrom(flags, readSettings(parseProfile(`[options]\n${relations}`, "test")));
}

describe("flags and relations", () => {
  it("takes getopt's habits", () => {
    expect(parseFlags(["-fyC0", "-b8193", "-C", "-3", "-cc", "-tt", "-z", "", "-r", "x"], FLAGS)).toMatchObject({
      C: ["0", "-3"],
      b: ["8193"],
      c: 2,
      t: 2,
      z: [""],
      operands: ["x"],
    });
  });

  it.each([
    ["-p -c", "", { force: true }],
    ["-p -l /dev/null", "", { force: true }],
    ["-p -E readahead_kb=8", "readahead_kb = 4", { readaheadBytes: 8192 }],
    ["-p", "readahead_kb = 0\nreadahead_mem_pct = 5", { readaheadBytes: 0 }],
    ["-p", "readahead_mem_pct = 5", { readaheadBytes: expect.toSatisfy((bytes) => bytes > 1 << 20) }],
    ["-p", "no_optimize_extents = true", { optimizeExtents: false }],
    ["-p -E optimize_extents", "no_optimize_extents = true", { optimizeExtents: true }],
    ["-p -E optimize_extents -E no_optimize_extents", "", { optimizeExtents: false }],
    ["-p", "buggy_init_scripts = false", { acceptTimeFudge: false }],
    ["-p", "buggy_init_scripts = false\naccept_time_fudge = true", { acceptTimeFudge: true }],
    ["-p", "broken_system_clock = true", { brokenClock: true }],
    ["-p", "clear_test_fs_flag = false", { clearTestFlag: false }],
    ["-p", "defer_check_on_battery = false", { deferRoutineCheck: false }],
    ["-p", "indexed_dir_slack_percentage = 35", { directorySlackPercent: 35 }],
    ["-p -E ea_ver=1,journal_only,fragcheck", "", { attributeVersion: 1, journalOnly: true, reportFragments: true }],
  ])("%s with %j", (line, relations, expected) => expect(optionsOf(line, relations)).resolves.toMatchObject(expected));

  it.each([
    "-s",
    "-S",
    "-nc",
    "-n -l a",
    "-c -l a",
    "-l a -L b",
    "-E discard=1",
    "-E readahead_kb=x",
    "-E fixes_only -D",
  ])("%s is refused", (line) => expect(optionsOf(line)).rejects.toThrow(UsageError));

  it("-N, -v and -tt shape the output, as do the report_ relations", () => {
    const image = fixtureFile("clean");
    const { stdout } = e2mend(["-fn", "-N", "/home", "-vt", image]);
    expect(stdout).toMatch(/^\/home: 15\/96 files.*\n +15 inodes used \(15.63% of 96\)\n[^]*\nTime in all: [\d.]+ s/m);
    expect(stdout).not.toMatch(/Time in pass|Features/);
    const config = withConfig("[options]\nreport_time = 1\nreport_verbose = 1\nreport_features = 1\n");
    expect(e2mend(["-fn", image], config).stdout).toMatch(/Time in pass 5:[^]* 3 directories[^]*Features: has_journal/);
  });

  it("-C with a descriptor that is not ours warns and goes on", () => {
    const { status, stderr } = e2mend(["-fn", "-C5", fixtureFile("clean")]);
    expect([status, stderr]).toEqual([0, expect.stringContaining("descriptor 5 is not open")]);
  });

  it("?offset= repairs inside a larger file, and touches nothing before it", () => {
    const image = scratchFile("disk.img", Buffer.concat([Buffer.alloc(1536, 7), fixtureBytes("damaged")]));
    expect(["-fy", "-fn"].map((mode) => e2mend([mode, `${image}?offset=1536`]).status)).toEqual([1, 0]);
    expect(readFileSync(image).subarray(0, 1536)).toEqual(Buffer.alloc(1536, 7));
    expect(() => resolveTarget(`${image}?cache=off`)).toThrow(UsageError);
  });

  it.skipIf(!isLinux)("a file with ? and = in its name is taken as it is", () => {
    const path = scratchFile("a?offset=1", "");
    expect(resolveTarget(path)).toEqual({ path });
  });

  it("--dry-run repairs nothing, and says so", () => {
    const image = fixtureFile("damaged");
    const { status, stdout } = e2mend(["-fy", "--dry-run", "-cc", "-E", "discard", image]);
    expect([status, stdout]).toEqual([1, expect.stringMatching(/reading only[^]*Nothing is discarded[^]*dry run/)]);
    expect(stdout).not.toContain("MODIFIED");
    expect(readFileSync(image).equals(fixtureBytes("damaged"))).toBe(true);
  });

  it('-z "" names the undo file as e2fsck does, in undo_dir', () => {
    const folder = scratchFolder();
    const config = withConfig(`[defaults]\nundo_dir = ${JSON.stringify(folder)}\n`, { E2FSPROGS_UNDO_DIR: undefined });
    e2mend(["-fy", "-z", "", fixtureFile("damaged")], config);
    expect(readdirSync(folder)).toContain("e2fsck-damaged.img.e2undo");
  });

  it("scratch files give the same repair, and leave nothing behind", () => {
    const [plain, scratched, folder] = [fixtureFile("damaged"), fixtureFile("damaged"), scratchFolder()];
    const config = (directory) => withConfig(`[scratch_files]\ndirectory = ${JSON.stringify(directory)}\n`);
    expect(e2mend(["-fy", scratched], config(folder)).output).toBe(e2mend(["-fy", plain]).output);
    expect([readFileSync(scratched).equals(readFileSync(plain)), readdirSync(folder)]).toEqual([true, []]);
    expect(e2mend(["-fn", plain], config(join(folder, "none")))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("Using memory instead"),
    });
  });

  it.skipIf(!hasE2fsprogs)("a label cannot send a control sequence or forge a line", () => {
    const image = fixtureFile("clean");
    const bytes = readFileSync(mke2fs("-t ext2 -L placeholder"));
    bytes.write("\x1b[2Ja\n5 1 1 b\0", 1024 + 0x78, "latin1");
    writeFileSync(image, bytes);
    const { output } = e2mend(["-fp", "-C1", image]);
    expect(output).toContain(String.raw`1 1 1 \x1b[2Ja\x0a5 1 1 b`);
    expect(output.includes("\x1b") || /^5 1 1 b/m.test(output)).toBe(false);
  });
});

describe.skipIf(!hasE2fsprogs)("bad blocks", () => {
  const listed = (image) => debugfs(image, "stat <1>", []).stdout.match(/BLOCKS:\n(.*)/)[1];

  it("-l adds, -L replaces, -ck keeps and -c forgets", () => {
    const image = mke2fs("-t ext4 -b 1024 -O ^has_journal");
    const steps = [
      [["-l", scratchFile("list", "3001\n3000\n999999\n")], "(0-1):3000-3001"],
      [["-l", scratchFile("list", "3005")], "(0-1):3000-3001, (2):3005"],
      [["-L", scratchFile("list", "3005\n")], "(0):3005"],
      [["-ck"], "(0):3005"],
      [["-c"], ""],
    ];
    for (const [words, blocks] of steps) {
      expect(e2mend(["-p", ...words, image]).status).toBe(0);
      expect([listed(image), e2fsck(["-fn", image]).status]).toEqual([blocks, 0]);
    }
  });

  it("a list that is not numbers stops the run before any change", () => {
    const image = fixtureFile("damaged");
    const { status, stderr } = e2mend(["-y", "-l", scratchFile("list", "12\n1,024\n"), image]);
    expect([status, stderr]).toEqual([8, expect.stringContaining("list:2: expected one block number")]);
    expect(readFileSync(image).equals(fixtureBytes("damaged"))).toBe(true);
  });
});

describe.skipIf(!hasE2fsprogs || !isInstalled("fallocate"))("-E discard", () => {
  it("frees unused space after a check that changed nothing, and not after a repair", () => {
    const image = mke2fs("-t ext4 -b 4096 -O ^has_journal", "8M");
    const [kept, junk] = ["k", "j"].map((letter) => scratchFile(letter, letter.repeat(1 << 20)));
    debugfs(image, `write ${junk} junk\nwrite ${kept} kept\nrm junk\nset_inode_field kept links_count 2`);
    const holdsJunk = () => readFileSync(image).includes("j".repeat(4096));
    expect(e2mend(["-fy", "-E", "discard", image]).stdout).toContain("Nothing is discarded");
    expect(e2mend(["-fy", "-E", "discard,nodiscard", image]).status).toBe(0);
    const before = statSync(image).blocks;
    expect(holdsJunk()).toBe(true);
    expect(e2mend(["-fy", "-E", "discard", image]).stdout).toContain("No undo file can bring back");
    expect([holdsJunk(), statSync(image).blocks < before, e2fsck(["-fn", image]).status]).toEqual([false, true, 0]);
    expect(debugfs(image, "cat kept", []).stdout).toContain("k".repeat(1 << 20));
  });
});

describe.skipIf(!hasE2fsprogs)("multi-mount protection", () => {
  it("a checker's mark refuses a repair, and -n warns", () => {
    const image = mke2fs("-t ext4 -b 1024 -O mmp,^metadata_csum");
    const bytes = readFileSync(image);
    bytes.writeUInt32LE(0xe24d4d50, 1024 * bytes.readUInt32LE(1024 + 0x168) + 4);
    writeFileSync(image, bytes);
    expect(e2mend(["-fy", image])).toMatchObject({ status: 8, stderr: expect.stringContaining("is being checked on") });
    expect(e2mend(["-fn", image])).toMatchObject({ status: 0, stdout: expect.stringContaining("Another host") });
    expect(readFileSync(image).equals(bytes)).toBe(true);
  });
});

describe("logs", () => {
  const logConfig = (relations) =>
    withConfig(
      `[options]\n${Object.entries(relations)
        .map(([tag, value]) => `${tag} = ${JSON.stringify(value)}`)
        .join("\n")}`,
    );

  it("fall back to the second folder, and hold what max_count keeps off the console", () => {
    const folder = scratchFolder();
    const config = logConfig({
      log_dir: join(folder, "missing"),
      log_dir_fallback: folder,
      log_filename: "%N.%h.%U%D-%T",
      problem_log_filename: "%N.xml",
      max_count_problems: 1,
    });
    const { stdout } = e2mend(["-fy", fixtureFile("damaged")], config);
    const log = readFileSync(join(folder, `damaged.img.${hostname()}.20270115-080000`), "utf8");
    expect(stdout).toContain("...problem 0x040003 suppressed");
    expect([stdout, log].map((text) => text.match(/link\(s\), but has/g).length)).toEqual([1, 2]);
    expect(log).toContain("FILE SYSTEM WAS MODIFIED");
    expect(readFileSync(join(folder, "damaged.img.xml"), "utf8")).toContain('<suppressed code="0x040003"/>');
  });

  it("one that cannot be written does not stop the check", () => {
    const config = logConfig({ log_dir: scratchFile("missing"), log_filename: "log" });
    expect(e2mend(["-fy", fixtureFile("damaged")], config)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^e2mend: warning: .*; going on without this log\n$/),
    });
  });

  it("log_dir_wait writes the log after we have exited", async () => {
    const folder = scratchFile("later");
    const config = logConfig({ log_dir: folder, log_filename: "log", log_dir_wait: true });
    const result = e2mend(["-fy", fixtureFile("damaged")], config);
    const existed = existsSync(folder);
    mkdirSync(folder);
    expect([result.status, result.stderr, existed]).toEqual([1, "", false]);
    await eventually(() => expect(readFileSync(join(folder, "log"), "utf8")).toBe(result.stdout));
  });

  it("are never written over the image", () => {
    const image = fixtureFile("damaged");
    for (const words of [
      ["--log-json", image],
      ["-E", `problem_log=${image}`],
    ])
      expect(e2mend(["-fn", ...words, image]).status).toBe(8);
    expect(readFileSync(image).equals(fixtureBytes("damaged"))).toBe(true);
  });

  it("-d and --log-json write pino records", () => {
    const file = scratchFile("log.json");
    const { stderr } = e2mend(["-fyd", "--log-json", file, fixtureFile("damaged")]);
    for (const text of [stderr, readFileSync(file, "utf8")]) {
      const records = text
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line));
      expect(records).toContainEqual(expect.objectContaining({ level: 40, code: "0x040002", inode: 13, answer: true }));
      expect(records).toContainEqual(expect.objectContaining({ level: 20, pass: "5", phase: "end" }));
      expect(records.at(-1)).toMatchObject({ event: "result", exitCode: 1 });
    }
  });
});

describe("--check-config", () => {
  it("prints what differs from the defaults", () => {
    expect(e2mend(["--check-config", join(ROOT, "conf/reconnect-orphans.conf")])).toMatchObject({
      status: 0,
      stderr: "",
      stdout: expect.stringMatching(/0x040002 = \{[^}]*preen_ok = true/),
    });
  });

  it("reports mistakes with their lines", () => {
    expect(e2mend(["--check-config"], withConfig("[options]\nlog_dir = a\nlog_dir = b\nlogdir = c\n"))).toMatchObject({
      status: 4,
      stderr: expect.stringMatching(/conf:3: 'log_dir' has another value.*\n.*conf:4: 'logdir' is not a tag/),
    });
    expect(e2mend(["--check-config", scratchFile("bad", "[options]\n}")]).status).toBe(8);
    expect(e2mend(["--check-config", scratchFile("missing")]).status).toBe(8);
  });
});

// The exit codes differ where only the superblock is put right; see docs/compatibility.md.
describe.skipIf(!hasE2fsprogs)("[options] that decide what -p finds and whether it checks, as in e2fsck", () => {
  const ahead = `set_super_value mtime @${NOW + 3600}\nset_super_value checkinterval 999999999`;
  const overdue = `set_super_value checkinterval 86400\nset_super_value lastcheck @${NOW - 100_000}`;
  it.each([
    [ahead, "accept_time_fudge = true"],
    [ahead, "accept_time_fudge = false"],
    [overdue, "broken_system_clock = false"],
    [overdue, "broken_system_clock = true"],
    ["set_super_value flags 5", "clear_test_fs_flag = true"],
    ["set_super_value flags 5", "clear_test_fs_flag = false"],
  ])("%j with %s", (damage, relation) => {
    const [theirs, ours] = [e2fsck, e2mend].map((check) => {
      const [image, log] = [fixtureFile("clean"), scratchFile("log.xml")];
      debugfs(image, damage);
      const config = withConfig(`[options]\ndefer_check_on_battery = false\n${relation}\n`);
      const { stdout } = check(["-p", "-E", `problem_log=${log}`, image], config);
      return [stdout.includes(": clean, "), readFileSync(log, "utf8").match(/<problem code="\w+"/g)];
    });
    expect(ours).toEqual(theirs);
  });
});

it("--explain warns of a mistake in the config as a check does", () => {
  const env = { E2FSCK_CONFIG: scratchFile("e2fsck.conf", "[options]\nnope = 1\n") };
  expect(e2mend(["--explain", "unattached"], { env }).stderr).toMatch(/^e2mend: warning: .*:2: .* it is ignored\n$/);
});
