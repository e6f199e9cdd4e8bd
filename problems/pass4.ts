/** Pass 4: link counts, and files that no directory lists. */
import { problems } from "./problem.js";
import { remedy } from "./remedies.js";

export const pass4 = problems({
  pass4Heading: { code: 0x040000, header: true, message: "Pass 4: link counts" },
  emptyUnattached: {
    code: 0x040001,
    callsForSalvage: true,
    action: "clear",
    preenOk: true,
    noOk: true,
    selfContained: true,
    message: "Inode %i is empty, and is listed in no directory.",
    effect: "removed",
    explain: "Deletes the inode, which holds no data.",
  },
  unattached: {
    code: 0x040002,
    callsForSalvage: true,
    action: "connect",
    selfContained: true,
    message: "Inode %i is in use, but is listed in no directory.",
    ...remedy.reconnects,
  },
  wrongLinkCount: {
    code: 0x040003,
    action: "fix",
    preenOk: true,
    selfContained: true,
    message: "%f records %Il link(s), but has {counted}.",
    slots: { counted: "number" },
    explain: "Sets the count to the number of entries found. No data is lost.",
  },
  wrongValueReferences: {
    code: 0x040005,
    action: "fix",
    preenOk: true,
    selfContained: true,
    message: "Inode %i holds a value for {counted} attribute(s), but records {recorded}.",
    slots: { recorded: "number", counted: "otherNumber" },
    ...remedy.setsCount,
  },
  manySubdirectoriesFeatureMissing: {
    code: 0x040006,
    action: "fix",
    selfContained: true,
    message: "%f has more subdirectories than can be counted, but the dir_nlink feature is off.",
    ...remedy.setsFeature,
  },
  linkCountNowCountable: {
    code: 0x040007,
    action: "fix",
    preenOk: true,
    selfContained: true,
    message: "%f once had too many subdirectories to count, and now has {counted} links.",
    slots: { counted: "number" },
    ...remedy.setsCount,
  },
  valueFlagOnListedFile: {
    code: 0x040008,
    action: "clear",
    preenOk: true,
    message: "%f is marked as holding an attribute value, but no attribute points to it.",
    ...remedy.clearsFlag,
  },
});
