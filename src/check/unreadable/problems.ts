/** The questions about a block that cannot be read. e2fsck asks the same ones without a code, so these codes are ours. */
import { signsOfLoss } from "../../../problems/problem.js";

const UNREADABLE = {
  action: "continue",
  message: "Block %b (%s) cannot be read: %m. What is unreadable can be taken as zeros.",
  explain: "Goes on as if the unreadable part held zeros. What it held is lost: if the disk is failing, copy it first.",
} as const;

export const UNREADABLE_PROBLEMS = signsOfLoss({
  blockUnreadable: { code: 0x0f0001, ...UNREADABLE },
  fileBlockUnreadable: { code: 0x0f0002, ...UNREADABLE, effect: "truncated" },
  attributesUnreadable: { code: 0x0f0003, ...UNREADABLE, effect: "attributesRemoved" },
  rewriteUnreadable: {
    code: 0x0f0004,
    action: "fix",
    message: "Block %b can be written anew, which makes most disks replace a bad sector.",
    explain: "Writes zeros over the unreadable part. The undo file cannot hold what was there.",
  },
});
