/** Turns a problem's message, with its escapes, into the text for one finding. */
import type { NumberName } from "../../problems/index.js";
import { getOrInsert } from "../util/collections.js";
import { FILE_TYPE_NAMES } from "../format/inode/inode-flags.js";
import type { Inode } from "../format/inode/inode.js";
import { printable } from "../util/printable.js";
import { QUOTA_TYPES } from "../format/quota-file.js";
import {
  inodeOf,
  type ColumnName,
  type RaisedProblem,
  type FindingSeries,
  type MessageContext,
} from "../policy/finding.js";
import { slotsOf, type SlotValues } from "./slots.js";

/** The shorthand that a `description` in e2fsck.conf may use. */
const ABBREVIATIONS: Readonly<Partial<Record<string, string>>> = {
  a: "extended attribute",
  A: "error allocating",
  b: "block",
  B: "bitmap",
  c: "compress",
  C: "conflicts with some other fs block",
  d: "directory",
  D: "deleted",
  e: "entry",
  E: "entry '%Dn' in %p (%i)",
  f: "filesystem",
  F: "for inode %i (%Q) is",
  g: "group",
  h: "HTREE directory inode",
  i: "inode",
  I: "illegal",
  j: "journal",
  l: "lost+found",
  L: "is a link",
  m: "multiply-claimed",
  n: "invalid",
  o: "orphaned",
  p: "problem in",
  q: "quota",
  r: "root inode",
  s: "should be",
  S: "superblock",
  u: "unattached",
  v: "device",
  x: "extent",
  z: "zero-length",
  "@": "@",
};

const INDIRECT_NAMES = ["indirect block", "double indirect block", "triple indirect block"];
const UNKNOWN = "???";

/** What the escapes are filled from. Only a config's description is given e2fsck's slots. */
interface Particulars {
  readonly values: SlotValues;
  readonly surroundings: MessageContext;
}

type Escape = (finding: Particulars) => string | number | undefined;

export function formatCode(code: number): string {
  return `0x${code.toString(16).padStart(6, "0")}`;
}

function formatTime(seconds: number | undefined): string | undefined {
  return seconds === undefined
    ? undefined
    : `${new Date(seconds * 1000).toISOString().slice(0, -5).replace("T", " ")} UTC`;
}

function hexOf(value: number | undefined, width: number): string | undefined {
  return value === undefined ? undefined : `0x${value.toString(16).padStart(width, "0")}`;
}

function shownPathOf({ surroundings }: Particulars, inode: number | undefined): string | undefined {
  const path = inode === undefined ? undefined : surroundings.pathOf(inode);
  return path && printable(path);
}

/** A file by its path where that is known, and by its number in any case. */
function label(finding: Particulars, inode: number | undefined, word = "inode"): string {
  const path = shownPathOf(finding, inode);
  return path === undefined ? `${word} ${inode ?? 0}` : `${path} (inode ${inode ?? 0})`;
}

function entryPath(finding: Particulars, directory: number | undefined): string | undefined {
  const { entry } = finding.values;
  const parent = shownPathOf(finding, directory);
  return entry && parent !== undefined ? `${parent === "/" ? "" : parent}/${printable(entry.name)}` : undefined;
}

function entryLabel(finding: Particulars): string {
  const directory = inodeOf(finding.values);
  const path = entryPath(finding, directory);
  return path ? `entry ${path}` : `entry '${printable(finding.values.entry?.name ?? "")}' of inode ${directory ?? 0}`;
}

const ofFile =
  (read: (file: Inode) => string | number | undefined): Escape =>
  ({ values }) =>
    values.file && read(values.file);

/** The ways to show a number, other than in decimal. */
const FORMATS = {
  hex: (value: number | undefined) => hexOf(value, 1),
  time: formatTime,
  quota: (value: number | undefined) => QUOTA_TYPES.at(value ?? 0),
};

const namedEscapes = new Map<string, Escape>();

/** For what stands between braces: a name, perhaps with a format. The same text always gives the same function. */
function namedEscape(inside: string): Escape {
  const [name, format] = inside.split(":") as [NumberName, (keyof typeof FORMATS)?];
  const escape: Escape = ({ values }) => (format ? FORMATS[format](values[name]) : values[name]);
  return getOrInsert(namedEscapes, inside, () => escape);
}

const ESCAPES: Readonly<Partial<Record<string, Escape>>> = {
  "%": () => "%",
  i: ({ values }) => inodeOf(values),
  j: ({ values }) => values.otherInode,
  d: ({ values }) => values.directory,
  b: ({ values }) => values.block,
  c: ({ values }) => values.otherBlock,
  B: ({ values: { position = 0 } }) => (position < 0 ? INDIRECT_NAMES[-position - 1] : `block #${position}`),
  r: ({ values }) => values.position,
  g: ({ values }) => values.group,
  N: ({ values }) => values.number,
  n: ({ values }) => values.otherNumber,
  X: ({ values }) => FORMATS.hex(values.number),
  s: ({ values }) => printable(values.text ?? ""),
  m: ({ values }) => values.error ?? "",
  p: (finding) => shownPathOf(finding, inodeOf(finding.values)) ?? UNKNOWN,
  P: (finding) =>
    entryPath(finding, finding.values.otherInode) ?? shownPathOf(finding, finding.values.otherInode) ?? UNKNOWN,
  q: (finding) => shownPathOf(finding, finding.values.directory) ?? UNKNOWN,
  Q: (finding) => shownPathOf(finding, inodeOf(finding.values)) ?? UNKNOWN,
  f: (finding) => label(finding, inodeOf(finding.values)),
  F: (finding) => label(finding, finding.values.directory),
  J: (finding) => label(finding, finding.values.otherInode),
  e: entryLabel,
  t: ({ values }) => FORMATS.time(values.number),
  T: ({ surroundings }) => formatTime(surroundings.now),
  U: ({ values }) => FORMATS.quota(values.number),
  S: ({ surroundings }) => surroundings.backupSuperblock,
  x: ({ values }) => hexOf(values.checksums?.[0], 4),
  y: ({ values }) => hexOf(values.checksums?.[1], 4),
  Di: ({ values }) => values.entry?.inode,
  Dn: ({ values }) => printable(values.entry?.name ?? ""),
  Dr: ({ values }) => values.entry?.recordLength,
  Dl: ({ values }) => values.entry?.nameLength,
  Dt: ({ values }) => values.entry?.fileType,
  Is: ofFile((file) => String((BigInt(file.sizeHigh) << 32n) + BigInt(file.sizeLow))),
  IS: ofFile((file) => file.extraSize),
  Ib: ofFile((file) => file.sectorsHigh * 2 ** 32 + file.sectorsLow),
  Il: ofFile((file) => file.linkCount),
  Im: ofFile((file) => `0${file.mode.toString(8)}`),
  IM: ofFile((file) => formatTime(file.time("modifyTime"))),
  IF: ofFile((file) => file.fragmentAddress),
  If: ofFile((file) => file.attributeBlockLow),
  Id: ofFile((file) => file.sizeHigh),
  Iu: ofFile((file) => file.user),
  Ig: ofFile((file) => file.group),
  It: ofFile((file) => FILE_TYPE_NAMES[file.type]),
};

/** The labels, where they start a sentence. */
const OPENING_ESCAPES: typeof ESCAPES = {
  f: (finding) => label(finding, inodeOf(finding.values), "Inode"),
  F: (finding) => label(finding, finding.values.directory, "Inode"),
  J: (finding) => label(finding, finding.values.otherInode, "Inode"),
  e: (finding) => capitalise(entryLabel(finding)),
};

function capitalise(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Text, or an escape that is filled in for each finding. */
type Part = string | Escape;

function paddedEscape(escape: Escape, width: number): Escape {
  return width > 0 ? (finding) => `${escape(finding) ?? 0}`.padStart(width) : escape;
}

function compile(template: string, opensMessage: boolean): Part[] {
  return [...template.matchAll(/@(.)|%(\d{0,3})([DI].|.)|[^@%]+|./gs)].flatMap((match): Part | Part[] => {
    const [whole, abbreviation, width, name = ""] = match as unknown as [string, string?, string?, string?];
    const isOpening = match.index === 0 && opensMessage;
    const escape = (isOpening ? OPENING_ESCAPES[name] : undefined) ?? ESCAPES[name];
    if (escape) return paddedEscape(escape, Number(width));
    const words = abbreviation === undefined ? undefined : ABBREVIATIONS[abbreviation];
    if (words === undefined || words === "@") return words ?? whole;
    return compile(isOpening ? capitalise(words) : words, false);
  });
}

/** One problem may be raised a million times. */
const compiled = new WeakMap<RaisedProblem["problem"], Part[]>();

/** Braces mean nothing in a config's description. */
function partsOf({ message, isDescribed }: RaisedProblem["problem"]): Part[] {
  const pieces = isDescribed ? [message] : message.split(/\{(.*?)\}/);
  return pieces.flatMap((piece, index) => (index % 2 === 1 ? namedEscape(piece) : compile(piece, index === 0)));
}

/** Safe to show: whatever comes from the image is escaped. */
export function messageOf(finding: RaisedProblem): string {
  const { problem, surroundings } = finding;
  const particulars = problem.isDescribed ? { values: slotsOf(finding), surroundings } : finding;
  let text = "";
  for (const part of getOrInsert(compiled, problem, partsOf))
    text += typeof part === "string" ? part : `${part(particulars) ?? 0}`;
  return text;
}

const COLUMN_NAMES = new Map<Escape | undefined, ColumnName>([
  [ESCAPES.i, "inode"],
  [namedEscape("lastInode"), "lastInode"],
  [ESCAPES.b, "block"],
  [namedEscape("lastBlock"), "lastBlock"],
]);

/** Text, or a column with a whole number for each finding. */
type RowPart = string | Float64Array;

/** `kinds` says which of the templates each row has. */
function formatRows(templates: readonly (readonly RowPart[])[], kinds: Uint8Array): string {
  let text = "";
  for (let row = 0; row < kinds.length; row++)
    for (const part of templates[kinds[row]]) text += typeof part === "string" ? part : part[row];
  return text;
}

/** Nothing, unless the part is plain text or a number for every finding. */
function asRowParts(part: Part, series: FindingSeries, surroundings: MessageContext): RowPart[] | undefined {
  if (typeof part === "string") return [part];
  const { columns, kinds, firstInode } = series;
  const name = part === OPENING_ESCAPES.f ? "inode" : COLUMN_NAMES.get(part);
  const column = name && columns[name];
  if (!column || part !== OPENING_ESCAPES.f) return column && [column];
  if (firstInode === undefined) return undefined;
  const end = firstInode + kinds.length;
  return surroundings.firstWithPath(firstInode, end) === end ? ["Inode ", column] : undefined;
}

/** The message of each finding, with `ending` after it. */
export function messagesOf(series: FindingSeries, surroundings: MessageContext, ending: string): string {
  const { problems, kinds } = series;
  const templates = problems.map((problem) =>
    [...getOrInsert(compiled, problem, partsOf), ending].flatMap((part) => asRowParts(part, series, surroundings)),
  );
  if (templates.every((parts) => parts.every((part) => part !== undefined))) return formatRows(templates, kinds);
  let text = "";
  for (let index = 0; index < kinds.length; index++)
    text += messageOf({ problem: problems[kinds[index]], values: series.valuesAt(index), surroundings }) + ending;
  return text;
}
