/** Each tag of [problems], given to e2fsck and to us in the same file. */
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { DEFAULT_SETTINGS } from "../../src/check/settings.js";
import { readProfile } from "../../src/config/profile.js";
import { PROBLEM, readSettings } from "../../src/config/settings.js";
import { ConsoleReport } from "../../src/report/console.js";
import { ProblemLog } from "../../src/report/problem-log.js";
import { NOW } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureFile, scratchFile } from "../support/files.js";
import { runWith } from "../support/request.js";

const MODES = { "-p": "preen", "-y": "yes", "-n": "no" };

/** How to get each problem on the clean fixture. */
const DAMAGE = {
  "0x040002": "unlink docs/note.txt",
  "0x040003": "set_inode_field docs/note.txt links_count 3\nset_inode_field docs/report.txt links_count 4",
  "0x050003": "setb 3000",
  "0x050006": "setb 3000",
  "0x05000f": "set_super_value free_blocks_count 7",
};

/** A problem, and the relations of its subsection. */
const CASES = [
  ["0x040002", ""],
  ["0x040002", "preen_ok = true"],
  ["0x040003", "preen_ok = false"],
  ["0x040003", "no_ok = true"],
  ["0x040003", "no_ok = true, force_no = true"],
  ["0x05000f", "no_ok = false"],
  ["0x040003", "no_default = true"],
  ["0x040003", "force_no = true"],
  ["0x040002", "force_no = true"],
  ["0x050006", "force_no = true"],
  ["0x040003", "not_a_fix = true"],
  ["0x040003", "preen_nomessage = true"],
  ["0x05000f", "preen_nomessage = false"],
  ["0x040003", "preen_noheader = true"],
  ["0x040003", "no_nomsg = true"],
  ["0x040003", "no_nomsg = true, force_no = true"],
  ["0x050003", "no_collate = true"],
  ["0x050003", "no_collate = false"],
  ["0x040003", "print_message_only = true"],
  ["0x040003", "max_count = 1"],
];

const images = {};
function damagedImage(code) {
  if (!images[code]) {
    const image = fixtureFile("clean");
    debugfs(image, DAMAGE[code]);
    images[code] = readFileSync(image);
  }
  return scratchFile("fs.img", images[code]);
}

function behaviour(exitCode, log, text, image) {
  return {
    exitCode,
    answers: [...log.matchAll(/<problem code="(\w+)" answer="(-?\d)"/g)].map(([, code, answer]) => `${code} ${answer}`),
    shown: text.match(/(clean: )?MARK \d+/g),
    suppressed: text.match(/\.\.\.problem \w+ suppressed/g),
    state: readFileSync(image).readUInt16LE(1024 + 0x3a),
  };
}

function theirs(flag, config, image) {
  const log = scratchFile("log.xml");
  const { status, output } = e2fsck(["-f", flag, "-E", `problem_log=${log}`, image], {
    env: { E2FSCK_CONFIG: config },
  });
  return behaviour(status, readFileSync(log, "utf8"), output, image);
}

async function ours(flag, config, path) {
  const [mode, { policy }] = [MODES[flag], readSettings(readProfile(config))];
  let [text, log] = ["", ""];
  const reports = [
    new ConsoleReport({ mode, device: path, write: (part) => (text += part) }),
    new ProblemLog((part) => (log += part), { program: "e2mend", arguments: [], device: path, now: NOW }),
  ];
  const options = { ...DEFAULT_SETTINGS, policy, mode, now: NOW, force: true, readOnly: mode === "no" };
  const { exitCode } = await runWith({ ...options, source: { path } }, (event) =>
    reports.forEach((report) => report.listen(event)),
  );
  return behaviour(exitCode, log, text, path);
}

it("the table has every tag", () => {
  const used = CASES.flatMap(([, relations]) => relations.match(/\w+(?= =)/g) ?? []);
  expect(new Set(["description", ...used])).toEqual(new Set(Object.keys(PROBLEM)));
});

describe.skipIf(!hasE2fsprogs).each(Object.keys(MODES))("under %s, as in e2fsck", (flag) => {
  it.each(CASES)("%s { %s }", async (code, relations) => {
    const lines = ["[problems]", `${code} = {`, 'description = "MARK %i "', ...relations.split(","), "}", ""];
    const config = scratchFile("e2fsck.conf", lines.join("\n"));
    const expected = theirs(flag, config, damagedImage(code));
    expect(await ours(flag, config, damagedImage(code))).toEqual(expected);
  });
});
