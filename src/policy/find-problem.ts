import { ALL_PROBLEMS } from "../../problems/index.js";
import { UNRAISED } from "../../problems/unraised.js";

/** The code that a user means by a problem's name or code. It may be one of e2fsck's that we never raise. */
export function parseProblemCode(text: string, problems = ALL_PROBLEMS): number | undefined {
  const digits = /^(?:0x([\da-f]{1,6})|(0[\da-f]{5}))$/i.exec(text);
  if (!digits) return problems.find(({ name }) => name.toLowerCase() === text.toLowerCase())?.code;
  const code = parseInt(digits.at(1) ?? digits[2], 16);
  return problems.some((problem) => problem.code === code) || UNRAISED.has(code) ? code : undefined;
}
