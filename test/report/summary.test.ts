/** How a repair ends, in each report. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { check } from "../../src/index.js";
import { formatFileLists } from "../../src/report/account.js";
import { stepsForFiles, summarySentences } from "../../src/report/file-summary.js";
import { Folding } from "../../src/report/folding.js";
import { renderPage } from "../../src/report/html.js";
import { adviceOn } from "../../src/report/html/verdict.js";
import { ReportBuilder, unpackReport } from "../../src/report/json-report.js";
import { valid } from "../library/support.js";
import { e2mend, runOurs } from "../support/commands.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

const SUMMARY = "Summary: 2 files restored (1 uncertain), 0 in lost+found, 0 lost.";

test("the lists come first, then the verdict, and last the summary", () => {
  const [image, undo, page, junit] = [
    fixtureFile("destroyed"),
    ...["undo", "page", "xml"].map((name) => scratchFile(name)),
  ];
  const { stdout } = e2mend(["-fy", "-z", undo, "--html", page, "--junit", junit, image]);
  expect(stdout.slice(stdout.indexOf("What the repair")).split("\n")).toEqual([
    "What the repair did to files:",
    "  Restored, but uncertain (1):",
    "    /docs (inode 12), from its own blocks",
    "  Restored for certain (1):",
    "    /report.txt (inode 14), from its checksum",
    "demo: ***** FILE SYSTEM WAS MODIFIED *****",
    expect.stringMatching(/^demo: 14\/64 files .* blocks$/),
    SUMMARY,
    expect.stringMatching(/^Next: Look over the files/),
    expect.stringMatching(/^To take this back: e2mend-undo /),
    "",
  ]);
  const html = readFileSync(page, "utf8");
  expect(/<header class="verdict caution">.*?<\/header>/s.exec(html)[0]).toContain(SUMMARY);
  for (const words of [
    "Uncertain: restored from its own blocks",
    "Restored for certain from its checksum",
    "Salvage: ",
  ])
    expect(html).toContain(words);
  for (const words of [SUMMARY, "restored, uncertain: /docs", "restored, certain: /report.txt"])
    expect(readFileSync(junit, "utf8")).toContain(words);
});

test("a preen gives the summary in one line, with no list and no advice", () => {
  const image = fixtureFile("clean");
  const [, block, offset] = /block (\d+), offset (\w+)/.exec(
    runOurs("e2mend-debug", ["-R", "imap docs/note.txt", image]).stdout,
  );
  runOurs("e2mend-debug", ["-w", "-R", `zap_block -b ${8 * (Number(offset) + 40)} ${block}`, image]);
  expect(e2mend(["-fp", image]).stdout).toMatch(
    /^.*flipped bit. {2}Restored.\n.* blocks\nSummary: 1 file restored \(0 uncertain\), 0 in lost\+found, 0 lost.\n$/,
  );
});

test("what was only kept despite its checksum is not called restored, and a file counts once", () => {
  const changedFiles = [
    { change: "restored", inode: 12, source: "damaged", certain: false },
    { change: "truncated", inode: 12 },
    { change: "moved", inode: 12 },
    { change: "renamed", inode: 13 },
  ];
  const facts = { changedFiles, dryRun: false, lostFiles: { withPath: 1, withoutPath: 2, isComplete: false } };
  expect(summarySentences(facts)).toEqual([
    "Summary: 0 files restored, 1 perhaps damaged, 1 with a name changed or removed, 1 in lost+found, at least 3 lost.",
  ]);
  expect(stepsForFiles(facts).join("\n")).toMatch(/^Restore lost files.*\nLook over.*\nLook through \/lost\+found/);
});

test("a file in lost+found is shown with its likely name, made safe", async () => {
  const moved = {
    effect: "moved",
    inode: 13,
    newPath: Buffer.from("/lost+found/#13"),
    likelyName: Buffer.from("a\x1b"),
  };
  const kept = { effect: "restored", inode: 14, oldPath: Buffer.from("/b"), source: "damaged", certain: false };
  const text = [...formatFileLists({ changes: [moved, kept] }, { isBrief: false }, new Folding())].join("");
  expect(text).toContain("-> /lost+found/#13, probably once named a\\x1b\n");
  expect(text).toMatch(/Damaged, and kept without proof.*\n {4}\/b \(inode 14\)\n/);
  expect(text).not.toMatch(/restored/i);
  const report = await check(fixtureBytes("damaged"), { mode: "yes", force: true });
  const changedFiles = report.changedFiles.map((file) => ({ ...file, likelyName: "<b>" }));
  expect(renderPage([{ report: { ...report, changedFiles } }])).toContain("probably once named <code>&lt;b&gt;</code>");
});

test("a long stretch of removed inodes without paths takes one line", () => {
  const removed = (first, count) =>
    Array.from({ length: count }, (_, index) => ({ effect: "removed", inode: first + index }));
  const named = { effect: "removed", inode: 52, oldPath: Buffer.from("/a") };
  const changes = [...removed(20, 32), named, ...removed(53, 31), ...removed(100, 500)];
  const linesOf = (folding) =>
    [...formatFileLists({ changes }, { isBrief: false }, folding)].join("").trimEnd().split(/\n */);
  expect(linesOf(new Folding()).slice(1)).toEqual([
    "Removed (564):",
    "inodes 20-51 (old paths unknown)",
    "/a (inode 52)",
    ...removed(53, 31).map(({ inode }) => `inode ${inode} (old path unknown)`),
    "inodes 100-599 (old paths unknown)",
  ]);
  expect(linesOf(new Folding(() => "elsewhere")).at(-1)).toBe("... and 523 more");
});

test("every report tells of a file that lacks data, even on a sound file system", () => {
  const [image, page, junit] = [fixtureFile("clean"), scratchFile("page"), scratchFile("xml")];
  const start = 1024 * Number(runOurs("e2mend-debug", ["-R", "bmap docs/report.txt 1", image]).stdout);
  const rest = readFileSync(image).length - start - 512;
  const map = scratchFile("map", `0 + 1\n0 ${start} +\n${start} 512 -\n${start + 512} ${rest} +\n`);
  const { stdout, stderr } = e2mend(["-fn", "--json", "--unreadable", map, "--html", page, "--junit", junit, image]);
  expect(stderr).toMatch(
    /report.txt .*: bytes 1024-1535\n.* blocks\nSome of the data of 1 file is missing, or may be overwritten.\n/,
  );
  expect(readFileSync(page, "utf8")).toMatch(/Incomplete files.*\/docs\/report.txt.*1024–1535/s);
  expect(readFileSync(junit, "utf8")).toContain("incomplete: /docs/report.txt");
  expect(adviceOn(JSON.parse(stdout)).tone).toBe("caution");
});

test("a file that came back as root's alone is shown with the rights that it probably had", () => {
  const likelyRights = { mode: 0o755, user: 1000, group: 100 };
  const changes = [{ effect: "restored", inode: 14, source: "journal", certain: false, likelyRights }];
  const words = "probably had mode 0755 and owner 1000:100";
  expect([...formatFileLists({ changes }, { isBrief: false }, new Folding())].join("")).toContain(
    `from the journal, ${words}\n`,
  );
  const reports = [];
  const builder = new ReportBuilder({ mode: "yes", dryRun: false }, (report) =>
    reports.push(valid(unpackReport(report))),
  );
  builder.finish({ exitCode: 1, ending: "checked", modified: true, changes });
  expect(reports[0].changedFiles).toMatchObject([{ likelyMode: "0755", likelyOwner: "1000:100" }]);
  expect(renderPage([{ report: reports[0] }])).toContain(`from the journal; ${words}</div>`);
});
