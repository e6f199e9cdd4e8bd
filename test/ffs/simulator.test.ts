import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { simulate } from "../../src/tools/ffs/run.js";
import { runOurs } from "../support/commands.js";
import { scratchFile } from "../support/files.js";

const EXAMPLE = "dir /a; dir /b; file /a/c 2; file /a/d 2; file /a/e 2; file /b/f 2";
const SETTINGS = {
  groups: 10,
  inodesPerGroup: 10,
  blocksPerGroup: 30,
  largeFileLimit: 30,
  groupsAtATime: 1,
  contiguous: 1,
};

/** The rows of the maps in an output, without their labels. */
function rowsIn(output) {
  return [...output.matchAll(/^(?=[ \d]{4}\d ) *\d+ +(.*)$/gm)].map((match) => match[1].replace(/ +/g, " "));
}

function command(script, flags) {
  const file = scratchFile("commands", typeof script === "string" ? script.replaceAll("; ", "\n") : script);
  const result = runOurs("e2mend-ffs", ["-f", file, ...flags.split(" ").filter(Boolean)]);
  return { ...result, rows: rowsIn(result.stdout), stderr: result.stderr.replaceAll(file, "FILE") };
}

function inProcess(script, settings = {}) {
  const [lines, complaints] = [[], []];
  const audience = {
    print: (line) => lines.push(line),
    complain: (line, cause) => complaints.push(`${line}: ${cause}`),
  };
  const succeeded = simulate(script.split("; "), { ...SETTINGS, ...settings }, { answers: true }, audience);
  return { succeeded, complaints, lines, rows: rowsIn(lines.join("\n")) };
}

const small = (groups, inodesPerGroup, blocksPerGroup) => ({ groups, inodesPerGroup, blocksPerGroup });

describe("the chapter's first example", () => {
  it("gives its map and symbol table", () => {
    const empty = [3, 4, 5, 6, 7, 8, 9].map((group) => `    ${group} ---------- ---------- ---------- ----------`);
    expect(command(EXAMPLE, "-c -M")).toMatchObject({
      status: 0,
      stdout: `
num_groups:       10
inodes_per_group: 10
blocks_per_group: 30

free data blocks: 289 (of 300)
free inodes:      93 (of 100)

spread inodes?    False
spread data?      False
contig alloc:     1

      0000000000 0000000000 1111111111 2222222222
      0123456789 0123456789 0123456789 0123456789

group inodes     data
    0 /--------- /--------- ---------- ----------
    1 acde------ accddee--- ---------- ----------
    2 bf-------- bff------- ---------- ----------
${empty.join("\n")}

symbol  inode#  filename     filetype
/            0  /            directory
a           10  /a           directory
c           11  /a/c           regular
d           12  /a/d           regular
e           13  /a/e           regular
b           20  /b           directory
f           21  /b/f           regular

`,
    });
  });

  it("shows spans, addresses, details and operations", () => {
    const { stdout } = command(EXAMPLE, "-cTBSv -s 7");
    const spans = [...stdout.matchAll(/(\S+) +(?:file|dir)span: +(\S+)/g)].map(([, path, span]) => `${path} ${span}`);
    // Group 1 has the addresses 40 to 79, and its data starts at 50.
    expect(spans.join()).toBe("/a/c 11,/a/d 12,/a/e 13,/b/f 11,avg 11.75,/ 10,/a 16,/b 12,avg 12.67");
    expect(stdout).toContain("accddee--- ---------- ----------  [  40-  79]\n");
    expect(stdout).toContain("/a/d: regular, inode 12 at 42, 2 block(s) at 53 54\n");
    expect(stdout).toContain("op file /b/f 2 -> success\n");
  });

  it("keeps the answers back without -c", () => {
    const { rows, stdout } = command(EXAMPLE, "-T");
    expect(rows).toEqual(Array(10).fill("?????????? ?????????? ?????????? ??????????"));
    expect(stdout.match(/(?<=(file|dir)span: +)\S+/g)).toEqual(Array(9).fill("?"));
  });
});

describe("policy flags", () => {
  const HOLES = "file /a 1; file /b 1; file /c 1; file /d 1; delete /a; delete /c";
  it.each([
    ["-n 3 -i 2 -d 6 -L 4", "file /a 10", ["/a /aaaa-", "-- aaaa--", "-- aa----"]],
    ["-n 2 -i 2 -d 6 --large_file_exception=0", "file /a 7", ["/a /aaaaa", "-- aa----"]],
    ["-n 3 -i 3 -d 4 -I", "dir /a; file /a/b 1; file /a/c 1; file /a/d 1", ["/c- /c--", "ad- ad--", "b-- b---"]],
    ["-n 3 -i 4 -d 4 -D", "file /a 2; file /b 1; file /c 2", ["/abc /cc-", "---- aa--", "---- b---"]],
    ["-n 4 -i 2 -d 2 -A 2", "dir /a; dir /b; dir /c; dir /d", ["/b /b", "d- d-", "ac ac", "-- --"]],
    ["-n 1 -i 5 -d 10", `${HOLES}; file /e 3`, ["/eb-d /ebede----"]],
    ["--num_groups 1 -i5 -d10 -C2", `${HOLES}; file /e 3`, ["/eb-d /-b-deee--"]],
  ])("%s", (flags, script, rows) => {
    expect(command(script, `-c ${flags}`)).toMatchObject({ status: 0, rows });
  });

  it("moves on after 30 blocks by default", () => {
    expect(command("file /a 32", "-cS -d 40").stdout).toContain(" 39 40 60 61\n");
  });

  it("scores a group together with those at the other end", () => {
    // The free inodes are 1, 1 and 2: group 0 scores 2, and group 2 scores 3.
    const { rows } = inProcess("file /a 0; file /b 0; delete /a; dir /c", { ...small(3, 2, 2), groupsAtATime: 2 });
    expect(rows).toEqual(["/- /-", "b- --", "c- c-"]);
  });

  it("takes a short run if no more is needed, and any block after a full circle", () => {
    const settings = { ...small(1, 6, 6), contiguous: 2 };
    expect(inProcess(`${HOLES}; file /e 1`, settings).rows).toEqual(["/eb-d- /eb-d-"]);
    expect(inProcess(`${HOLES}; file /e 3`, settings).rows).toEqual(["/eb-d- /ebede"]);
  });

  it("lets no run cross the end of a group", () => {
    expect(inProcess("file /a 2; file /b 2", { ...small(2, 3, 4), contiguous: 2 }).rows).toEqual([
      "/ab /aa-",
      "--- bb--",
    ]);
  });

  it("goes round again when a large file has been in every group", () => {
    expect(inProcess("file /a 5", { ...small(2, 2, 5), largeFileLimit: 1 }).rows).toEqual(["/a /aaa-", "-- aa---"]);
  });

  it("tries the groups after and before a full one in turn", () => {
    const script = "file /x 0; file /y 0; dir /a; delete /x; delete /y; file /a/b 0; file /a/c 0; file /a/d 0";
    expect(inProcess(script, small(6, 1, 1)).rows).toEqual(["/ /", "- -", "c -", "a a", "b -", "d -"]);
  });
});

describe("commands", () => {
  it("frees a file's own slots and symbol, in any group", () => {
    const { rows } = inProcess("dir /a; file /a/long 3; dump; delete /a/long; file /other 1", small(2, 2, 3));
    expect(rows).toEqual(["/- /b-", "ab abb", "/b /b-", "a- a--"]);
  });

  it("has symbols for more than 62 files, and keeps - and ? for their own meanings", () => {
    const names = ["-", "?", "7", ...Array.from({ length: 1500 }, (_, index) => `file${index}`)];
    const script = names.map((name) => `file /${name} 0`).join("; ");
    const { rows, succeeded } = inProcess(script, small(1, 1504, 1));
    const symbols = rows[0].replaceAll(" ", "").slice(0, 1504);
    expect(succeeded).toBe(true);
    expect(symbols).toMatch(/^\/ab7c.{23}A.{25}012345689À[^-?]+\*$/);
    expect(new Set(symbols.slice(0, 700)).size).toBe(700);
  });

  it("gives each bad line its number and cause, and runs nothing", () => {
    const script = "dir /a; mkdir /b; file /c; file /d -1; dir e; dir /a/../f; \x1b[2J; dump now";
    expect(inProcess(script)).toMatchObject({
      succeeded: false,
      lines: [],
      complaints: [
        "2: 'mkdir' is not a command; use dir, file, delete or dump",
        "3: expected 'file PATH BLOCKS', not 'file /c'",
        "4: BLOCKS must be a whole number, 0 or more, not '-1'",
        "5: the path 'e' must start with /",
        "6: the path '/a/../f' must not have . or .. in it",
        "7: '\\x1b[2J' is not a command; use dir, file, delete or dump",
        "8: expected 'dump', not 'dump now'",
      ],
    });
  });

  it("goes on after a command that fails, which changes nothing", () => {
    const script = "file /a 1; dir /a; file /b/c 1; dir /a/b; delete /; delete /z; file /b 3; file /b 2; file /c 0";
    expect(inProcess(script, small(1, 3, 4))).toMatchObject({
      succeeded: false,
      rows: ["/ab /abb"],
      complaints: [
        "2: '/a' is there already",
        "3: there is no '/b'",
        "4: '/a' is not a directory",
        "5: '/' is a directory; only files can be deleted",
        "6: there is no '/z'",
        "7: '/b' needs 3 block(s), with 2 free",
        "9: no inode is free for '/c'",
      ],
    });
  });

  it("reads a file from Windows, and counts its blank and comment lines", () => {
    const text = Buffer.from("\ufeff# homework\r\n\r\nDIR\t/a/  # one\r\ndelete /b\r\n", "utf16le");
    expect(command(text, "-c -n2 -i1 -d1")).toMatchObject({
      status: 1,
      rows: ["/ /", "a a"],
      stderr: "e2mend-ffs: FILE, line 4: there is no '/b'\n",
    });
  });

  it.each(["-n 0", "-n 100000", "--spread"])("refuses %s", (flags) => {
    expect(command(EXAMPLE, flags)).toMatchObject({ status: 2, stdout: "" });
  });

  it("has every slot back once all files are deleted, under any policy", () => {
    const upTo = (max, min = 1) => fc.integer({ min, max });
    const policy = fc.record({
      largeFileLimit: upTo(5, 0),
      groupsAtATime: upTo(6),
      contiguous: upTo(12),
      spreadInodes: fc.boolean(),
      spreadData: fc.boolean(),
    });
    const check = (settings, sizes) => {
      const files = sizes.map((size, index) => `file /f${index} ${size}`);
      const script = [...files, ...sizes.map((_, index) => `delete /f${index}`)].join("; ");
      const { rows } = inProcess(script, { ...small(3, 3, 8), ...settings });
      expect(rows).toEqual(["/-- /-------", "--- --------", "--- --------"]);
    };
    fc.assert(fc.property(policy, fc.array(upTo(12, 0)), check));
  });
});
