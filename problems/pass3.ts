/** Pass 3: whether every directory can be reached, and 3A: rebuilding directories. */
import { signsOfLoss } from "./problem.js";
import { remedy } from "./remedies.js";

export const pass3 = signsOfLoss({
  pass3Heading: { code: 0x030000, header: true, callsForSalvage: false, message: "Pass 3: directory connectivity" },
  rootMissing: {
    code: 0x030001,
    action: "allocate",
    message: "There is no root directory.",
    explain: "Makes an empty root directory. What the old one held goes to lost+found.",
  },
  lostAndFoundFull: {
    code: 0x030002,
    action: "expand",
    selfContained: true,
    message: "/lost+found has no room for another entry.",
    explain: "Adds a block to lost+found. No data is lost.",
  },
  directoryUnreachable: {
    code: 0x030003,
    action: "connect",
    message: "Directory inode %i is listed in no directory. Its '..' points to %F.",
    ...remedy.reconnects,
  },
  lostAndFoundMissing: {
    code: 0x030004,
    action: "create",
    preenOk: true,
    selfContained: true,
    message: "There is no /lost+found.",
    explain: "Makes an empty /lost+found. No data is lost.",
  },
  dotDotWrong: {
    code: 0x030005,
    action: "fix",
    message: "The '..' entry of %f points to %J, but the directory is listed in %F.",
    ...remedy.rewritesDot,
  },
  noPlaceToReconnect: { code: 0x030006, message: "Without /lost+found, inode %i cannot be reconnected." },
  lostAndFoundNotExpanded: { code: 0x030007, message: "/lost+found could not be given room for inode %i: %m." },
  noBlockForLostAndFound: { code: 0x03000a, message: "/lost+found could not be made: %m." },
  noInodeForLostAndFound: { code: 0x03000b, message: "/lost+found could not be given an inode: %m." },
  dotDotNotFound: { code: 0x030010, message: "%f has no '..' entry to correct." },
  rootNotMade: { code: 0x030012, fatal: true, message: "The root directory could not be made: %m." },
  lostAndFoundNotLinked: { code: 0x030013, message: "/lost+found could not be entered in the root directory: %m." },
  rootStillNotDirectory: {
    code: 0x030014,
    fatal: true,
    message: "The check cannot go on while the root inode is not a directory.",
  },
  rootStillMissing: { code: 0x030015, fatal: true, message: "The check cannot go on without a root directory." },
  lostAndFoundNotDirectory: {
    code: 0x030017,
    action: "unlink",
    message: "/lost+found (inode %i) is not a directory.",
    effect: "moved",
    explain: "Takes the name from this file, which is then put in a new lost+found. No data is lost.",
  },
  lostAndFoundInline: {
    code: 0x030018,
    action: "clear",
    message: "/lost+found is stored inline, so it has no room for lost files.",
    effect: "moved",
    explain: "Makes a new lost+found and puts the old one in it. No data is lost.",
  },
  noRoomForLostAndFound: {
    code: 0x030019,
    action: "useRoot",
    selfContained: true,
    message: "There is no room to make /lost+found.",
    explain: "Puts lost files in the root directory instead. No data is lost.",
  },
  noRoomToRecover: {
    code: 0x03001a,
    message: "Lost files may not all fit. Move some data off the file system and check it again.",
  },
  lostAndFoundEncrypted: {
    code: 0x03001b,
    action: "clear",
    message: "/lost+found is encrypted, so lost files cannot be put in it.",
    effect: "moved",
    explain: "Makes a new lost+found and puts the old one in it. No data is lost.",
  },
  directoryLoop: {
    code: 0x03001d,
    action: "connect",
    message: "Directory inode %i is its own ancestor, and cannot be reached from the root.",
    ...remedy.reconnects,
  },
  pass3AHeading: {
    code: 0x031000,
    header: true,
    callsForSalvage: false,
    preenNoMessage: true,
    message: "Pass 3A: rebuilding directories",
  },
  directoryRebuildFailed: { code: 0x031002, message: "%F could not be rebuilt: %m." },
});
