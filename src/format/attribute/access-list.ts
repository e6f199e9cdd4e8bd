/** POSIX access lists. Programs see eight bytes for every entry; the disk leaves out the id where it means nothing. */
import { NameIndex } from "./attribute.js";
import { viewOf } from "../../util/bytes.js";

export const PORTABLE_VERSION = 2;
const Version = { disk: 1, portable: PORTABLE_VERSION } as const;
export const AccessTag = { owner: 0x1, user: 0x2, owningGroup: 0x4, group: 0x8, mask: 0x10, others: 0x20 } as const;
const TAGS: readonly number[] = Object.values(AccessTag);
export const ACCESS_HEADER_SIZE = 4;
const SHORT_ENTRY = 4;
export const PORTABLE_ENTRY_SIZE = 8;

type Form = keyof typeof Version;

export function isAccessList(nameIndex: number): boolean {
  return nameIndex === NameIndex.accessList || nameIndex === NameIndex.defaultList;
}

function accessEntrySize(form: Form, tag: number): number {
  return form === "portable" || tag === AccessTag.user || tag === AccessTag.group ? PORTABLE_ENTRY_SIZE : SHORT_ENTRY;
}

/** The same list in the other form. Nothing, if the bytes are not a list in the form `from`. */
export function convertAccessList(bytes: Uint8Array, from: Form): Uint8Array | undefined {
  const to = from === "disk" ? "portable" : "disk";
  const view = viewOf(bytes);
  if (bytes.length < ACCESS_HEADER_SIZE || view.getUint32(0, true) !== Version[from]) return undefined;
  const converted = new Uint8Array(2 * bytes.length);
  converted[0] = Version[to];
  let end = ACCESS_HEADER_SIZE;
  for (let at = ACCESS_HEADER_SIZE; at < bytes.length;) {
    const tag = at + SHORT_ENTRY <= bytes.length ? view.getUint16(at, true) : 0;
    if (!TAGS.includes(tag) || at + accessEntrySize(from, tag) > bytes.length) return undefined;
    converted.set(bytes.subarray(at, at + accessEntrySize("disk", tag)), end);
    at += accessEntrySize(from, tag);
    end += accessEntrySize(to, tag);
  }
  return converted.subarray(0, end);
}
