/** A finding as a report has it. */
import { LATCHES, type Problem, PROBLEMS_BY_CODE } from "../../problems/index.js";
import type { FindingEvent } from "../policy/events.js";
import { type RaisedProblem as Raised, inodeOf, isDeclined, LIST_HEADINGS, type Values } from "../policy/finding.js";
import { reportedPath } from "./json-path.js";
import type { Finding, FindingNumbers } from "./json.js";
import { formatCode, messageOf } from "./message.js";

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

/** Problems that, as in e2fsck's log, carry a count or a sequence number in the place of an inode. */
const INODE_IS_NO_FILE = new Set([0x00000d, 0x00003a, 0x00003f, 0x05000b, 0x05000c, 0x05000d]);
/** Those that carry a count, a depth or a position within a file in the place of a block. */
const BLOCK_IS_NO_PLACE = new Set([
  0x000005, 0x000008, 0x000038, 0x000040, 0x000052, 0x000053, 0x000054, 0x01006d, 0x010072, 0x010073, 0x01007f,
  0x014006, 0x014007, 0x02003a, 0x05000e, 0x05000f, 0x06000c, 0x060010,
]);
/** Those whose two blocks are the ends of a range. */
const BLOCKS_ARE_RANGE = new Set([0x011008, 0x050014, 0x050015]);

const NUMBERS = [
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

function numbersOf(values: Values): FindingNumbers {
  const all = [["inode", inodeOf(values)] as const, ...NUMBERS.map((name) => [name, values[name]] as const)];
  return Object.fromEntries(all.filter(([, value]) => Number.isFinite(value)));
}

function blockRangeOf({ code }: Problem, { block, otherBlock }: Values): Finding["blocks"] {
  if (!block || BLOCK_IS_NO_PLACE.has(code)) return null;
  return { first: block, last: BLOCKS_ARE_RANGE.has(code) ? (otherBlock ?? block) : block };
}

/** The first escape in the table's message that names a file. A config's description does not change the subject. */
function subjectOf({ code }: Problem): string | undefined {
  return /%([efiFJ])/.exec(PROBLEMS_BY_CODE.get(code)?.message ?? "")?.[1];
}

/** The file that a problem is about. For one about an entry, that is the entry's file, not its directory. */
function fileOf({ problem, values, surroundings }: Raised): { inode?: number; path?: Uint8Array } {
  if (INODE_IS_NO_FILE.has(problem.code)) return {};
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
  const { problem, values } = finding;
  const { inode, path } = fileOf(finding);
  return {
    code: formatCode(problem.code),
    name: problem.name,
    pass: passOf(problem.code),
    message: wholeMessageOf(finding),
    explanation: problem.explain ?? null,
    inode: inode || null,
    ...reportedPath(path),
    blocks: blockRangeOf(problem, values),
    numbers: numbersOf(values),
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
