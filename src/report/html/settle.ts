/**
 * Some findings only list places, and a later question decides them all: the bits of a bitmap, and shared blocks.
 * They are what the map marks, so on the page each takes the outcome of its question.
 */
import { LATCHES, PROBLEMS_BY_CODE } from "../../../problems/index.js";
import type { Finding } from "../json.js";
import { SHARING_PASSES } from "./findings.js";

function isOpenEnded({ answer, leavesError }: Finding): boolean {
  return answer === null && !leavesError;
}

/** For each finding about shared blocks, the last question about its file in the same round. */
function sharingQuestions(findings: readonly Finding[]): Map<Finding, Finding> {
  const questions = new Map<Finding, Finding>();
  const byInode = new Map<number | null, Finding>();
  let gravest: Finding | undefined;
  for (const finding of findings.toReversed()) {
    if (!SHARING_PASSES.includes(finding.pass)) {
      byInode.clear();
      gravest = undefined;
    } else if (!isOpenEnded(finding)) {
      if (!byInode.has(finding.inode)) byInode.set(finding.inode, finding);
      if (!gravest || finding.leavesError) gravest = finding;
    } else {
      // A file gets no question of its own once the others have let go of its blocks.
      const question = byInode.get(finding.inode) ?? gravest;
      if (question && finding.pass === "1B") questions.set(finding, question);
    }
  }
  return questions;
}

export function settled(findings: readonly Finding[]): Finding[] {
  const sharing = sharingQuestions(findings);
  const nextOfCode = new Map<number | undefined, Finding>();
  const settle = (finding: Finding): Finding => {
    const latch = PROBLEMS_BY_CODE.get(Number(finding.code))?.latch;
    const question = sharing.get(finding) ?? (latch && nextOfCode.get(LATCHES[latch].closes?.code));
    nextOfCode.set(Number(finding.code), finding);
    if (!question || !isOpenEnded(finding)) return finding;
    const explanation = finding.explanation ?? (sharing.has(finding) ? null : question.explanation);
    return { ...finding, answer: question.answer, leavesError: question.leavesError, explanation };
  };
  return findings.toReversed().map(settle).reverse();
}
