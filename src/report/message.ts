/** Turns a problem's message, with its escapes, into the text for one finding. */
import { getOrInsert } from "../format/collections.js";
import { FILE_TYPE_NAMES } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { printable } from "../format/printable.js";
import { QUOTA_TYPES } from "../format/quota-file.js";
import { type RaisedProblem, inodeOf } from "../policy/finding.js";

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

type Escape = (finding: RaisedProblem) => string | number | undefined;

export function formatCode(code: number): string {
  return `0x${code.toString(16).padStart(6, "0")}`;
}

function formatTime(seconds: number | undefined): string | undefined {
  return seconds === undefined
    ? undefined
    : `${new Date(seconds * 1000).toISOString().slice(0, -5).replace("T", " ")} UTC`;
}

function hex(value: number | undefined, width: number): string | undefined {
  return value === undefined ? undefined : `0x${value.toString(16).padStart(width, "0")}`;
}

function pathOf({ surroundings }: RaisedProblem, inode: number | undefined): string | undefined {
  const path = inode === undefined ? undefined : surroundings.pathOf(inode);
  return path && printable(path);
}

/** A file by its path where that is known, and by its number in any case. */
function label(finding: RaisedProblem, inode: number | undefined): string {
  const path = pathOf(finding, inode);
  return path === undefined ? `inode ${inode ?? 0}` : `${path} (inode ${inode ?? 0})`;
}

function entryPath(finding: RaisedProblem, directory: number | undefined): string | undefined {
  const { entry } = finding.values;
  const parent = pathOf(finding, directory);
  return entry && parent !== undefined ? `${parent === "/" ? "" : parent}/${printable(entry.name)}` : undefined;
}

function entryLabel(finding: RaisedProblem): string {
  const directory = inodeOf(finding.values);
  const path = entryPath(finding, directory);
  return path ? `entry ${path}` : `entry '${printable(finding.values.entry?.name ?? "")}' of inode ${directory ?? 0}`;
}

const ofFile =
  (read: (file: Inode) => string | number | undefined): Escape =>
  ({ values }) =>
    values.file && read(values.file);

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
  X: ({ values }) => hex(values.number, 1),
  s: ({ values }) => printable(values.text ?? ""),
  m: ({ values }) => values.error ?? "",
  p: (finding) => pathOf(finding, inodeOf(finding.values)) ?? UNKNOWN,
  P: (finding) =>
    entryPath(finding, finding.values.otherInode) ?? pathOf(finding, finding.values.otherInode) ?? UNKNOWN,
  q: (finding) => pathOf(finding, finding.values.directory) ?? UNKNOWN,
  Q: (finding) => pathOf(finding, inodeOf(finding.values)) ?? UNKNOWN,
  f: (finding) => label(finding, inodeOf(finding.values)),
  F: (finding) => label(finding, finding.values.directory),
  J: (finding) => label(finding, finding.values.otherInode),
  e: entryLabel,
  t: ({ values }) => formatTime(values.number),
  T: ({ surroundings }) => formatTime(surroundings.now),
  U: ({ values }) => QUOTA_TYPES.at(values.number ?? 0),
  S: ({ surroundings }) => surroundings.backupSuperblock,
  x: ({ values }) => hex(values.checksums?.[0], 4),
  y: ({ values }) => hex(values.checksums?.[1], 4),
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

function capitalise(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

type Part = (finding: RaisedProblem) => string;

function padded(escape: Escape, width: number): Part {
  const part: Part = (finding) => `${escape(finding) ?? 0}`;
  return width > 0 ? (finding) => part(finding).padStart(width) : part;
}

function compile(template: string, opensMessage: boolean): Part[] {
  return Array.from(template.matchAll(/@(.)|%(\d{0,3})([DI].|.)|[^@%]+|./gs), (match): Part => {
    const [whole, abbreviation, width, name = ""] = match as unknown as [string, string?, string?, string?];
    const escape = ESCAPES[name];
    const words = abbreviation === undefined ? undefined : ABBREVIATIONS[abbreviation];
    const inner = words === undefined || words === "@" ? undefined : compile(words, false);
    const part: Part = escape
      ? padded(escape, Number(width))
      : inner
        ? (finding) => fill(inner, finding)
        : () => words ?? whole;
    const isCapitalised = match.index === 0 && opensMessage && (words !== undefined || /^[fFJe]$/.test(name));
    return isCapitalised ? (finding) => capitalise(part(finding)) : part;
  });
}

function fill(parts: readonly Part[], finding: RaisedProblem): string {
  let text = "";
  for (const part of parts) text += part(finding);
  return text;
}

/** One problem may be raised a million times. */
const compiled = new WeakMap<RaisedProblem["problem"], Part[]>();

const partsOf = ({ message }: RaisedProblem["problem"]): Part[] => compile(message, true);

/** Safe to show: whatever comes from the image is escaped. */
export function messageOf(finding: RaisedProblem): string {
  const { problem } = finding;
  return fill(getOrInsert(compiled, problem, partsOf), finding);
}
