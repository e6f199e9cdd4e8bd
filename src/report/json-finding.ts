/** A finding as a report has it. */
import { LATCHES, type Problem, PROBLEMS_BY_CODE } from "../../problems/index.js";
import type { FindingEvent } from "../policy/events.js";
import { type RaisedProblem as Raised, inodeOf, isDeclined, LIST_HEADINGS } from "../policy/finding.js";
import { reportedPath } from "./json-path.js";
import type { Finding, FindingNumbers } from "./json.js";
import { formatCode, messageOf } from "./message.js";
import { slotsOf } from "./slots.js";

const SALVAGE_CODES = 0x0e0;

/** By the first three hexadecimal digits of a code. */
const PASSES: Readonly<Partial<Record<number, Finding["pass"]>>> = {
  0x000: "superblock",
  0x010: "1",
  0x011: "1B",
  0x012: "1C",
  0x013: "1D",
  0x014: "1E",
  0x020: "2",
  0x030: "3",
  0x031: "3A",
  0x040: "4",
  0x050: "5",
  [SALVAGE_CODES]: "any",
  0x0f0: "any",
};

const NUMBERS = [
  "inode",
  "otherInode",
  "directory",
  "block",
  "otherBlock",
  "position",
  "group",
  "number",
  "otherNumber",
] as const;

export function passOf(code: number): Finding["pass"] {
  return PASSES[code >> 12] ?? "finish";
}

/** For people, restorations stand apart from the other problems that any pass can lead to. */
export type Stage = Finding["pass"] | "salvage";

export function stageOf(code: number): Stage {
  return code >> 12 === SALVAGE_CODES ? "salvage" : passOf(code);
}

function numbersOf(finding: Raised): FindingNumbers {
  const slots = slotsOf(finding);
  return Object.fromEntries(NUMBERS.filter((name) => Number.isFinite(slots[name])).map((name) => [name, slots[name]]));
}

function blockRangeOf(finding: Raised): Finding["blocks"] {
  // A follow-up has no values of its own, and shows what its cause has in e2fsck's slot for a block.
  const { block, lastBlock } = finding.cause ? slotsOf(finding) : finding.values;
  return block ? { first: block, last: lastBlock ?? block } : null;
}

/** The first escape in the table's message that names a file. A config's description does not change the subject. */
function subjectOf({ code }: Problem): string | undefined {
  return /%([efiFJ])/.exec(PROBLEMS_BY_CODE.get(code)?.message ?? "")?.[1];
}

/** The file that a problem is about. For one about an entry, that is the entry's file, not its directory. */
function fileOf({ problem, values, surroundings }: Raised): { inode?: number; path?: Uint8Array } {
  const { entry, otherInode, directory } = values;
  const subject = subjectOf(problem);
  const inode = subject === "J" ? otherInode : subject === "F" ? directory : inodeOf(values) || directory;
  const path = inode ? surroundings.pathOf(inode) : undefined;
  if (!entry || subject !== "e") return { inode, path };
  const parent = path && (path.length > 1 ? [path] : []);
  return { inode: entry.inode, path: parent && Buffer.concat([...parent, Buffer.from("/"), entry.name]) };
}

/** The console shows some problems as the items of a list, under one heading. Here each must stand alone. */
function wholeMessageOf(finding: Raised): string {
  const { latch, action } = finding.problem;
  const heading = latch !== undefined && action === undefined ? LATCHES[latch].opens : undefined;
  const opening = heading && LIST_HEADINGS.has(heading.code) ? messageOf({ ...finding, problem: heading }) : "";
  return (opening + messageOf(finding)).trim();
}

/** All but the answer. */
export function describeFinding(finding: Raised): Omit<Finding, "answer" | "leavesError"> {
  const { problem } = finding;
  const { inode, path } = fileOf(finding);
  return {
    code: formatCode(problem.code),
    name: problem.name,
    pass: passOf(problem.code),
    message: wholeMessageOf(finding),
    explanation: problem.explain ?? null,
    inode: inode || null,
    ...reportedPath(path),
    blocks: blockRangeOf(finding),
    numbers: numbersOf(finding),
  };
}

export function findingOf(event: FindingEvent, isStrict = false): Finding {
  const { finding, answer, halts } = event;
  const { action, noOk, fatal } = finding.problem;
  const isDecided = action !== undefined && answer !== undefined;
  const isLeft = isDecided && (answer ? action === "abort" : !noOk);
  return {
    ...describeFinding(finding),
    answer: isDecided ? (answer ? "yes" : "no") : null,
    leavesError: halts || isLeft || fatal === true || (isStrict && isDeclined(event)),
  };
}
