import { expect, it } from "vitest";
import { pass1, pass4 } from "../../problems/index.js";
import { Decider } from "../../src/policy/decider.js";
import { exitCodeOf } from "../../src/policy/exit-code.js";

const NOWHERE = { now: 0, backupSuperblock: 0, pathOf: () => undefined };

function deciderFor(mode, override = {}, replies = []) {
  const events = [];
  const policy = { overrides: new Map([[pass4.wrongLinkCount.code, override]]), maxCount: 0 };
  const decider = new Decider(
    policy,
    mode,
    (event) => events.push(event),
    () => replies.shift(),
  );
  return { decider, events, raise: (problem = pass4.wrongLinkCount) => decider.decide(problem, {}, NOWHERE) };
}

it.each([
  ["yes", {}, { answer: true, errorsRemain: false, hasCorrected: true, shown: true }],
  ["no", {}, { answer: false, errorsRemain: true, hasCorrected: false, shown: true }],
  ["preen", { noDefault: true }, { answer: false, errorsRemain: true, hasCorrected: false, shown: true }],
  ["preen", { preenNoMessage: true }, { answer: true, errorsRemain: false, hasCorrected: true, shown: false }],
  ["yes", { noDefault: true, notAFix: true }, { answer: true, errorsRemain: false, hasCorrected: false, shown: true }],
  [
    "yes",
    { forceNo: true, noOk: true, noNoMessage: true },
    { answer: false, errorsRemain: false, hasCorrected: false, shown: false },
  ],
])("decides under %s with %j", (mode, override, expected) => {
  const { decider, events, raise } = deciderFor(mode, override);
  const answer = raise();
  expect({
    answer,
    errorsRemain: decider.errorsRemain,
    hasCorrected: decider.hasCorrected,
    shown: events[0].shown,
  }).toEqual(expected);
});

it("halts a preen at a question without preen_ok, even if its answer is forced", () => {
  expect(deciderFor("preen", { preenOk: false, forceNo: true }).raise).toThrow("halted");
});

it("still decides what is past its count, and says once that it is hidden", () => {
  const { events, raise } = deciderFor("yes", { maxCount: 1 });
  expect([raise(), raise(), raise()]).toEqual([true, true, true]);
  expect(events.map((event) => event.shown ?? event.type)).toEqual([true, "suppressed", false, false]);
});

it("asks once for a latch, and again after it has ended", () => {
  const { decider, raise } = deciderFor("ask", {}, ["no", "yes"]);
  const before = [raise(pass1.blockOutside), raise(pass1.blockOutside)];
  decider.endLatch("illegalBlocks", NOWHERE);
  expect([...before, raise(pass1.blockOutside)]).toEqual([false, false, true]);
});

it.each([
  ["checked", true, false, 1],
  ["checked", true, true, 4],
  ["halted", true, false, 4],
  ["aborted", true, false, 9],
  ["aborted", true, true, 12],
  ["cancelled", true, false, 32],
])("a run that is %s, corrected %s, errors left %s, exits with %i", (ending, corrected, errorsRemain, code) => {
  expect(exitCodeOf({ ending, corrected, errorsRemain })).toBe(code);
});
