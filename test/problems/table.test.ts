import { describe, expect, it } from "vitest";
import { ALL_PROBLEMS, LATCHES, safeguards, salvage } from "../../problems/index.js";
import { UNRAISED, UNRAISED_BY_REASON } from "../../problems/unraised.js";
import { UNREADABLE_PROBLEMS } from "../../src/check/unreadable/problems.js";
import { formatCode } from "../../src/report/message.js";
import { CASES } from "./cases/index.js";
import { hasSpecification, SPECIFIED } from "./support/values.js";

const names = (problems) => problems.map(({ name }) => name);

/** The salvage rows and the safeguards are ours alone. */
const SHARED = ALL_PROBLEMS.filter(({ name }) => !(name in salvage) && !(name in safeguards));

describe("the problem table", () => {
  it("has a case that raises each row", () => {
    const raised = new Set(Object.values(CASES).flatMap((cases) => cases.flatMap(({ raises }) => raises)));
    // test/salvage does the same for the restorations.
    const rows = [...SHARED, ...Object.values(safeguards), ...Object.values(UNREADABLE_PROBLEMS)];
    // options.test.ts has the headings.
    expect(names(rows.filter(({ name, header }) => !header && !raised.has(name)))).toEqual([]);
  });

  it("uses each code and name once", () => {
    const codes = [...ALL_PROBLEMS.map(({ code }) => code), ...Object.values(UNRAISED_BY_REASON).flat()];
    expect(new Set(codes).size).toBe(codes.length);
    expect(new Set(names(ALL_PROBLEMS)).size).toBe(ALL_PROBLEMS.length);
  });

  it("shows numbers by name, and gives each a slot of its own", () => {
    const isWrong = ({ message, slots = {} }) =>
      /%\d*[cNnXtU]/.test(message) ||
      [...message.matchAll(/\{(.*?)(:hex|:time|:quota)?\}/g)].some(([, name]) => !(name in slots)) ||
      new Set(Object.values(slots)).size < Object.keys(slots).length;
    expect(names([...ALL_PROBLEMS, ...Object.values(UNREADABLE_PROBLEMS)].filter(isWrong))).toEqual([]);
  });

  it("explains each question, and nothing else", () => {
    expect(names(ALL_PROBLEMS.filter(({ action, explain }) => !action !== !explain))).toEqual([]);
  });

  it("promises that nothing is lost only where the effect allows it", () => {
    const losing = ALL_PROBLEMS.filter(({ effect }) => ["removed", "truncated", "attributesRemoved"].includes(effect));
    expect(names(losing.filter(({ explain }) => /No (data|file) is lost/.test(explain)))).toEqual([]);
  });
});

const FLAGS = {
  preen_ok: "preenOk",
  no_ok: "noOk",
  no_default: "noDefault",
  force_no: "forceNo",
  not_a_fix: "notAFix",
  preen_nomessage: "preenNoMessage",
  preen_noheader: "preenNoHeader",
  no_nomsg: "noNoMessage",
  no_collate: "noCollate",
  preen_no: "preenNo",
  fatal: "fatal",
  header: "header",
};

/** The code that opens each of e2fsck's latches. */
const OPENS = {
  reloc: 0x00000a,
  bg_checksum: 0x00003e,
  block: 0x010010,
  bblock: 0x010013,
  low_dtime: 0x010037,
  toobig: 0x010043,
  dblock: 0x011001,
  bbitmap: 0x050003,
  ibitmap: 0x050007,
};

const ACTIONS = { none: undefined, clear_inode: "clearInode", clear_htree: "clearIndex", clear_flag: "clearFlag" };

describe.skipIf(!hasSpecification)("beside e2fsck's table", () => {
  it("has each code, or says why not", () => {
    const ours = [...SHARED.map(({ code }) => code), ...UNRAISED];
    expect(ours.map(formatCode).sort()).toEqual([...SPECIFIED.keys()].map(formatCode).sort());
  });

  it("calls dead exactly the codes that are", () => {
    const dead = [...SPECIFIED].filter(([, { raised }]) => raised === "no").map(([code]) => code);
    expect(UNRAISED_BY_REASON["e2fsck no longer raises it either."]).toEqual(dead);
  });

  it("gives each row the same action, flags, latch and follow-up", () => {
    const ours = SHARED.map((row) => ({
      name: row.name,
      // Where e2fsck's message holds its own question, we name the action ourselves.
      action: SPECIFIED.get(row.code).action === "null" && row.action ? "null" : row.action,
      flags: Object.keys(FLAGS)
        .filter((flag) => row[FLAGS[flag]])
        .sort(),
      latch: row.latch && LATCHES[row.latch].opens.code,
      followUp: row.followUp,
    }));
    const theirs = SHARED.map(({ name, code }) => {
      const { action, flags, latch, then } = SPECIFIED.get(code);
      return {
        name,
        action: action in ACTIONS ? ACTIONS[action] : action,
        flags: flags.toSorted(),
        latch: OPENS[latch],
        followUp: then ? Number(then) : undefined,
      };
    });
    expect(ours).toEqual(theirs);
  });
});
