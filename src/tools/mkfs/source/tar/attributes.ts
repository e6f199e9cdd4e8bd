/** The extended attributes and access lists in a member's pax records, as GNU tar, bsdtar and star write them. */
import type { HostAttribute } from "../../../../system/host-attributes.js";
import { encodeAccessList, type IdLookup, parseAccessList, permissionsOf } from "./access-text.js";
import { shown } from "./blocks.js";
import type { TarMember } from "./members.js";

const ACCESS_LIST = "system.posix_acl_access";
const DEFAULT_LIST = "system.posix_acl_default";
/** A list of so many entries says no more than the mode. */
const PLAIN_ENTRIES = 3;
const PERMISSION_BITS = 0o777;
const ATTRIBUTE = /^(SCHILY|LIBARCHIVE)\.xattr\.(.*)$/s;
/** The records that are used, here or elsewhere, and those that tell nothing of the file. */
const KNOWN =
  /^(path|linkpath|size|[ug]id|[ug]name|[mac]time|comment|(hdr)?charset|GNU\.(sparse\..*|dumpdir|volume\.label)|SCHILY\.(dev(major|minor)?|ino|nlink|acl\.(access|default))|LIBARCHIVE\.(creationtime|symlinktype)|RHT\.security\.selinux)$/;

const unescaped = (name: string, escapes: RegExp): string =>
  name.replace(escapes, (escape) => String.fromCharCode(parseInt(escape.slice(1), 16)));

/** bsdtar writes each twice, and escapes more in both names than GNU tar does. */
function storedAttributes({ values }: TarMember, warn: (text: string) => void): Map<string, Buffer> {
  const found = new Map<string, Buffer>();
  for (const [key, value] of values) {
    const [, maker, name] = ATTRIBUTE.exec(key) ?? [];
    if (maker === "LIBARCHIVE") found.set(unescaped(name, /%[\da-f]{2}/gi), Buffer.from(value, "base64"));
    else if (maker === "SCHILY" && !values.has(`LIBARCHIVE.xattr.${name}`))
      found.set(unescaped(name, /%25|%3D/g), Buffer.from(value, "latin1"));
    else if (!maker && !KNOWN.test(key))
      warn(`the tar file's records ${shown(key)} are not understood, and are left out`);
  }
  const label = values.get("RHT.security.selinux");
  if (label && !found.has("security.selinux")) found.set("security.selinux", Buffer.from(`${label}\0`, "latin1"));
  return found;
}

/** The mode comes with them, as an access list decides some of its bits. */
export function attributesOf(
  member: TarMember,
  idOf: IdLookup,
  warn: (text: string) => void,
): { mode: number; attributes: HostAttribute[] } {
  const found = storedAttributes(member, warn);
  const textFor = (name: string, key: string): string | undefined =>
    found.has(name) ? undefined : member.values.get(key);
  const accessText = textFor(ACCESS_LIST, "SCHILY.acl.access");
  const defaultText = textFor(DEFAULT_LIST, "SCHILY.acl.default");
  const access = accessText ? parseAccessList(accessText, idOf) : undefined;
  if (access && access.length > PLAIN_ENTRIES) found.set(ACCESS_LIST, encodeAccessList(access));
  if (defaultText) found.set(DEFAULT_LIST, encodeAccessList(parseAccessList(defaultText, idOf)));
  return {
    mode: access ? (member.mode & ~PERMISSION_BITS) | permissionsOf(access) : member.mode,
    attributes: Array.from(found, ([name, value]) => ({ name: Buffer.from(name, "latin1"), value })),
  };
}
