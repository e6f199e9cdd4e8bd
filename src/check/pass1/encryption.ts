import { pass1 } from "../../../problems/index.js";
import { NameIndex } from "../../format/attribute/attribute.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { findAttribute } from "../../fs/read/attributes.js";
import type { InodeScan } from "./scan.js";

const CONTEXT_NAME = Buffer.from("c");
/** By version, which is the first byte. A context is the policy followed by the file's own nonce. */
const CONTEXT_SIZES: Readonly<Partial<Record<number, number>>> = { 0: -1, 1: 28, 2: 40 };
const NONCE_SIZE = 16;

/** Records the policy of an inode that is marked as encrypted. Returns whether the inode is still there. */
export function checkEncryption(scan: InodeScan, inode: Inode): boolean {
  const context = findAttribute(scan.fs, inode, NameIndex.encryption, CONTEXT_NAME)?.value;
  if (!context) {
    if (!scan.offerToClear(pass1.encryptionContextMissing, InodeFlag.encrypted))
      scan.tally.policies.push([inode.number, "missing"]);
    return true;
  }
  const size = CONTEXT_SIZES[context.at(0) ?? 0];
  if (size === undefined || size === context.length) {
    // All policies of versions that are not known yet are taken to be alike.
    scan.tally.policies.push([
      inode.number,
      size ? Buffer.from(context.subarray(0, size - NONCE_SIZE)).toString("hex") : "unknown",
    ]);
  } else if (scan.shouldFix(pass1.encryptionContextInvalid)) {
    scan.deleteInode();
    return false;
  } else {
    scan.tally.policies.push([inode.number, "damaged"]);
  }
  return true;
}
