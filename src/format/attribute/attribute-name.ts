/** An attribute's name as programs spell it, and as an entry stores it: a number for its start, and the rest. */
import { NameIndex } from "./attribute.js";
import { bufferOf } from "../../util/bytes.js";

export interface StoredName {
  readonly nameIndex: number;
  readonly name: Uint8Array;
}

const RICH_ACCESS_LIST = 8;

/** A start comes before any shorter one that it begins with. */
const PREFIXES: readonly (readonly [index: number, prefix: string])[] = [
  [NameIndex.defaultList, "system.posix_acl_default"],
  [NameIndex.accessList, "system.posix_acl_access"],
  [RICH_ACCESS_LIST, "system.richacl"],
  [NameIndex.security, "security."],
  [NameIndex.trusted, "trusted."],
  [NameIndex.system, "system."],
  [NameIndex.user, "user."],
  [10, "gnu."],
];

export function storedNameOf(fullName: Uint8Array): StoredName {
  const text = bufferOf(fullName).toString("latin1");
  const [nameIndex, prefix] = PREFIXES.find(([, start]) => text.startsWith(start)) ?? [0, ""];
  return { nameIndex, name: fullName.subarray(prefix.length) };
}

export function fullNameOf({ nameIndex, name }: StoredName): Uint8Array {
  return Buffer.concat([Buffer.from(PREFIXES.find(([index]) => index === nameIndex)?.[1] ?? ""), name]);
}
