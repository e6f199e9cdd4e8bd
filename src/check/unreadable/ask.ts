/** Tells of a block that cannot be read, with the file that it belongs to. */
import type { Problem } from "../../../problems/index.js";
import { tolerantly } from "../../fs/errors.js";
import type { Values } from "../../policy/finding.js";
import type { Context } from "../context.js";
import type { Owner } from "./block-owners.js";
import { UNREADABLE_PROBLEMS } from "./problems.js";

const { blockUnreadable, fileBlockUnreadable, attributesUnreadable } = UNREADABLE_PROBLEMS;
const MAX_NAMED_FILES = 4;

/** Paths stay bytes, for the message to make safe. */
function join(...parts: (string | Uint8Array)[]): Uint8Array {
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

function describeFile(context: Context, inode: number): Uint8Array {
  if (inode === context.fs.superblock.journalInode) return join("the journal");
  const path = context.pathOf(inode);
  return path ? join(path, `, inode ${inode}`) : join(`inode ${inode}`);
}

function describeInodes(context: Context, first: number, count: number): Uint8Array {
  const paths = Array.from({ length: count }, (_, index) => context.pathOf(first + index)).filter((path) => !!path);
  const named = paths.slice(0, MAX_NAMED_FILES).flatMap((path, index) => [index === 0 ? ": " : ", ", path]);
  const rest = paths.length > MAX_NAMED_FILES ? ` and ${paths.length - MAX_NAMED_FILES} more` : "";
  return join(`inodes ${first} to ${first + count - 1}`, ...named, rest);
}

export function questionAbout(
  context: Context,
  owner: Owner | undefined,
): [Problem<"block" | "text" | "error">, Values & Required<Pick<Values, "text">>] {
  if (!owner) return [blockUnreadable, { text: "of no known file" }];
  if (owner.kind === "inodeTable")
    return [blockUnreadable, { text: describeInodes(context, owner.first, owner.count) }];
  if ("group" in owner) {
    const { kind, group } = owner;
    return [
      blockUnreadable,
      { group, text: `the ${kind === "blockBitmap" ? "block" : "inode"} bitmap of group ${group}` },
    ];
  }
  const { inode } = owner;
  const file = describeFile(context, inode);
  if (owner.kind === "attributes") return [attributesUnreadable, { inode, text: join("the attributes of ", file) }];
  const isDirectory = tolerantly(() => context.fs.readInode(inode).isDirectory);
  return [isDirectory ? blockUnreadable : fileBlockUnreadable, { inode, text: join("part of ", file) }];
}
