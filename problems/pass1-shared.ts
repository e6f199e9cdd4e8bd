/** Passes 1B to 1E: blocks that are claimed twice, and extent trees to rebuild. */
import { problems } from "./problem.js";
import { remedy } from "./remedies.js";

export const sharedBlocks = problems({
  pass1BHeading: {
    code: 0x011000,
    header: true,
    message: "Pass 1B: finding the owners of blocks that are claimed twice",
  },
  sharedBlocksStart: { code: 0x011001, message: "%f claims blocks that are also claimed elsewhere:" },
  sharedBlock: { code: 0x011002, preenNoHeader: true, latch: "sharedBlocks", message: " %b" },
  sharedBlocksEnd: { code: 0x011003, preenNoHeader: true, message: "" },
  sharedRange: { code: 0x011008, preenNoHeader: true, latch: "sharedBlocks", message: " %b-%c" },
  pass1CHeading: { code: 0x012000, header: true, message: "Pass 1C: naming those files" },
  pass1DHeading: { code: 0x013000, header: true, message: "Pass 1D: giving each file its own blocks" },
  fileShares: { code: 0x013001, message: "%f, modified %IM, shares %r block(s) with %N other(s):" },
  sharedWithFile: { code: 0x013002, message: "    %f, modified %IM" },
  sharedWithMetadata: { code: 0x013003, message: "    the file system's own metadata" },
  sharingFileCount: { code: 0x013004, message: "%N file(s) are affected." },
  sharingResolved: { code: 0x013005, message: "Its blocks are its own by now." },
  cloneSharedBlocks: {
    code: 0x013006,
    action: "clone",
    selfContained: true,
    noOk: true,
    message: "%J can be given its own copy of the shared blocks.",
    effect: "cloned",
    explain:
      "Gives the file its own copy of each shared block. Nothing more is lost, but at most one of the files had the right contents there.",
  },
  deleteSharingFile: {
    code: 0x013007,
    action: "delete",
    message: "%J cannot keep blocks that belong elsewhere.",
    ...remedy.removesFile,
  },
  cloneFailed: { code: 0x013008, message: "%f could not be given its own blocks: %m." },
  pass1EHeading: { code: 0x014000, header: true, preenNoMessage: true, message: "Pass 1E: rebuilding extent trees" },
  treeRebuildFailed: { code: 0x014001, message: "The extent tree of %f could not be rebuilt: %m." },
  extentTreeCouldBeShorter: {
    code: 0x014006,
    action: "optimize",
    noOk: true,
    preenNo: true,
    preenOk: true,
    notAFix: true,
    selfContained: true,
    message: "The extent tree of %f could do without level %b.",
    ...remedy.rebuildsTree,
  },
  extentTreeCouldBeNarrower: {
    code: 0x014007,
    action: "optimize",
    noOk: true,
    preenNo: true,
    preenOk: true,
    notAFix: true,
    selfContained: true,
    message: "The extent tree of %f could use fewer blocks at level %b.",
    ...remedy.rebuildsTree,
  },
});
