/** A POSIX access list as tar stores it: the text of getfacl, to which star and bsdtar add each name's number. */
import {
  AccessTag,
  ACCESS_HEADER_SIZE,
  PORTABLE_ENTRY_SIZE,
  PORTABLE_VERSION,
} from "../../../../format/attribute/access-list.js";
import { refuseRequest } from "../../request.js";
import { refuseDamaged, shown } from "./blocks.js";

export type IdKind = "user" | "group";
/** Nothing, if the name's number cannot be known. */
export type IdLookup = (kind: IdKind, name: string) => number | undefined;

export interface AccessEntry {
  readonly tag: number;
  readonly id: number;
  readonly permissions: number;
}

/** Stands where an entry names nobody, so no user or group has it. */
export const NO_ID = 2 ** 32 - 1;
const ENTRY = /^(u|user|g|group|m|mask|o|other):(?:([^:]*):)?([r-][w-][x-])(?::(\d+))?$/;
const UNNAMED: Readonly<Record<string, number>> = {
  u: AccessTag.owner,
  g: AccessTag.owningGroup,
  m: AccessTag.mask,
  o: AccessTag.others,
};

function parseEntry(text: string, idOf: IdLookup): AccessEntry {
  const [, [letter], name = "", letters, number] =
    ENTRY.exec(text) ?? refuseDamaged(`an access list has '${shown(text)}'`);
  const permissions = [...letters].reduce((bits, each) => 2 * bits + Number(each !== "-"), 0);
  if (name === "") return { tag: UNNAMED[letter], id: NO_ID, permissions };
  const kind = letter === "u" ? "user" : "group";
  const digits = number ?? /^\d+$/.exec(name)?.[0];
  const id =
    (digits === undefined ? idOf(kind, name) : Number(digits)) ??
    refuseRequest(
      `an access list names the ${kind} ${shown(name)}, whose number is nowhere in the archive; make that with 'tar --xattrs' and without --acls`,
    );
  if (id >= NO_ID || !"ug".includes(letter)) refuseDamaged(`an access list has '${shown(text)}'`);
  return { tag: AccessTag[kind], id, permissions };
}

/** In the order that Linux demands. It would deny all access through a list that breaks its rules. */
export function parseAccessList(text: string, idOf: IdLookup): AccessEntry[] {
  const entries = text
    .replace(/#.*/g, "")
    .split(/[,\n]/)
    .flatMap((each) => (each.trim() === "" ? [] : parseEntry(each.trim(), idOf)))
    .sort((first, second) => first.tag - second.tag || first.id - second.id);
  const needed = [
    AccessTag.owner,
    AccessTag.owningGroup,
    AccessTag.others,
    ...(entries.length > 3 ? [AccessTag.mask] : []),
  ];
  const isComplete = needed.every((tag) => entries.some((entry) => entry.tag === tag));
  if (!isComplete || new Set(entries.map(({ tag, id }) => `${tag}:${id}`)).size < entries.length)
    refuseDamaged("an access list lacks an entry, or has one twice");
  return entries;
}

/** The permission bits that go with a list. Those of the group are the mask, if there is one. */
export function permissionsOf(entries: readonly AccessEntry[]): number {
  const of = (tag: number): number | undefined => entries.find((entry) => entry.tag === tag)?.permissions;
  const digits = [of(AccessTag.owner), of(AccessTag.mask) ?? of(AccessTag.owningGroup), of(AccessTag.others)];
  return parseInt(digits.join(""), 8);
}

/** As programs see the attribute. */
export function encodeAccessList(entries: readonly AccessEntry[]): Buffer {
  const bytes = Buffer.alloc(ACCESS_HEADER_SIZE + entries.length * PORTABLE_ENTRY_SIZE);
  let at = bytes.writeUInt32LE(PORTABLE_VERSION);
  for (const { tag, permissions, id } of entries)
    at = bytes.writeUInt32LE(id, bytes.writeUInt16LE(permissions, bytes.writeUInt16LE(tag, at)));
  return bytes;
}
