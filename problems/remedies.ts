/** Repairs that several problems share. */
import type { Row } from "./problem.js";

export const remedy = {
  stops: { explain: "Stops the check. Nothing more is changed." },
  goesOn: { explain: "Goes on with the check despite this." },
  setsField: { explain: "Corrects the field. No data is lost." },
  setsFeature: { explain: "Turns the feature on in the superblock. No data is lost." },
  clearsFeature: { explain: "Turns the feature off in the superblock. No data is lost." },
  clearsFlag: { explain: "Clears the flag. No data is lost." },
  setsChecksum: {
    explain: "Writes a checksum that matches the contents, which passed every other check. No data is lost.",
  },
  setsCount: { explain: "Sets the count to what the check found. No data is lost." },
  movesBitmap: { explain: "Gives the bitmap a free block and rebuilds it from what the files use. No data is lost." },
  removesFile: { effect: "removed", explain: "Deletes the file. Its contents are lost." },
  /** It has no effect of its own: the account sees whether the file is gone. */
  rescuesOrRemovesFile: {
    explain:
      "Corrects the flag or the size, if all else about the file then agrees. Otherwise deletes it, and its contents are lost.",
  },
  removesEntry: {
    effect: "unlinked",
    explain: "Removes the entry. A file that is left with no name goes to lost+found.",
  },
  dropsBlocks: {
    effect: "truncated",
    explain: "Removes these blocks from the file. That part of it then reads as zeros.",
  },
  dropsAttributes: {
    effect: "attributesRemoved",
    explain:
      "Removes the extended attributes stored there, which may include access lists and security labels. The file's contents are kept.",
  },
  dropsIndex: { explain: "Drops the index, which is then rebuilt from the entries. No file is lost." },
  reconnects: {
    effect: "moved",
    explain: "Links it into lost+found under its inode number. Its contents are kept; its old name is not.",
  },
  clearsReserved: { explain: "Empties the reserved inode. No file is affected." },
  rewritesDot: { explain: "Rewrites the entry. No file is lost." },
  rebuildsTree: { explain: "Rebuilds the file's extent tree in as few blocks as possible. No data is moved or lost." },
  setsBitmap: { explain: "Rewrites the bitmap from what the files use. No data is lost." },
} satisfies Record<string, Pick<Row, "effect" | "explain">>;
