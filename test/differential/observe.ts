/** What each of the two checkers does with an image in one mode, in the same terms. */
import { PROBLEMS_BY_CODE } from "../../problems/index.js";
import { kernelHasExt4 } from "../../src/system/machine.js";
import { checkImage } from "../support/check.js";
import { judgedImage, runJudge } from "./judge.js";

export const MODES = {
  "-fn": ["no", {}],
  "-p": ["preen", { force: false }],
  "-fp": ["preen", {}],
  "-fy": ["yes", {}],
};

const PASS_1 = 0x010000;
const PASS_5 = 0x050000;

/** A question as `name answer`, with the inode in passes 1 to 4. */
function question(code, isYes, inode) {
  const name = PROBLEMS_BY_CODE.get(code)?.name ?? `0x${code.toString(16).padStart(6, "0")}`;
  return `${name} ${isYes ? "yes" : "no"}${inode && code >= PASS_1 && code < PASS_5 ? ` ${inode}` : ""}`;
}

function questionsInLog(log) {
  const entries = [...log.matchAll(/<problem code="(\w+)" answer="(-?\d)"( fixed="1")?(?:.*? ino="(\d+)")?/g)];
  return entries
    .filter(([, code, , fixed]) => fixed || PROBLEMS_BY_CODE.get(Number(code))?.action)
    .map(([, code, answer, , inode]) => question(Number(code), answer === "1", inode));
}

export async function byJudge(bytes, mode, words = "") {
  const { exit, output, log } = await runJudge(`${mode} ${words}`, bytes);
  const questions = log === undefined ? undefined : new Set(questionsInLog(log));
  return { exit, output, questions, bytes: mode === "-fy" ? judgedImage(bytes.length) : undefined };
}

const copies = new Map();

/** Good until the next run in the same mode. Fresh memory costs more than a check. */
function copyOf(bytes, mode) {
  const key = `${mode} ${bytes.length}`;
  if (!copies.has(key)) copies.set(key, Buffer.alloc(bytes.length));
  bytes.copy(copies.get(key));
  return copies.get(key);
}

export async function byUs(original, mode, options = {}) {
  const bytes = copyOf(original, mode);
  const outcome = await checkImage(bytes, MODES[mode][0], {
    clearTestFlag: kernelHasExt4(),
    ...MODES[mode][1],
    ...options,
  });
  // Neither logs the question that halts -p.
  const answered = outcome.findings.filter(({ action, answer }) => action && answer !== undefined);
  const questions = new Set(answered.map(({ code, answer, inode }) => question(code, answer, inode)));
  return { ...outcome, exit: outcome.exitCode, questions, bytes };
}
