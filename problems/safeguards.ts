/** Rules that keep a damaged inode or entry from harming other files. e2fsck has none, so these codes are ours. */
import { signsOfLoss } from "./problem.js";
import { remedy } from "./remedies.js";

export const safeguards = signsOfLoss({
  modeUnproven: {
    code: 0x010f01,
    action: "fix",
    preenOk: true,
    selfContained: true,
    message: "%f does not match its checksum, and its mode, %Im, may be what is damaged.",
    explain: "Leaves only the owner's rights, and drops setuid and setgid. No data is lost.",
  },
  blocksOfSoundFile: {
    code: 0x010f02,
    action: "clear",
    message: "A part of the map of %f that does not match its checksum points to block %b, which a sound file has.",
    ...remedy.dropsBlocks,
  },
  mapOfSoundFiles: {
    code: 0x010f03,
    action: "clearInode",
    message: "%f does not match its checksum, and points only to blocks that sound files have.",
    effect: "removed",
    explain: "Deletes the file, which would otherwise show another's data.",
  },
  nameOfSoundFile: {
    code: 0x040f01,
    action: "clear",
    preenOk: true,
    effect: "unlinked",
    message: "%e is in a block that failed its checksum, and points to inode %Di, which has all its names elsewhere.",
    explain: "Removes the name, which would otherwise show another file's data. The file keeps its own names.",
  },
  nameOfOtherType: {
    code: 0x020f01,
    action: "clear",
    preenOk: true,
    effect: "unlinked",
    message: "%e is in a block that failed its checksum, and points to inode %Di, which is a file of another type.",
    explain: "Removes the name, which would otherwise lead to another file. A file without a name goes to lost+found.",
  },
  inlineFlagMissing: {
    code: 0x010f05,
    action: "fix",
    preenOk: true,
    message: "%f has inline data and no blocks, but not the flag that says so.",
    explain: "Sets the flag. No data is lost.",
  },
  extentTooLong: {
    code: 0x010f06,
    action: "fix",
    preenOk: true,
    message: "%f has an extent that runs on to block %b, but its size and block count are right if it ends before.",
    explain: "Shortens the extent. No data is lost.",
  },
  strayMapOnMetadata: {
    code: 0x010f07,
    action: "clear",
    preenOk: true,
    message: "%f has an indirect block past its end, but that block, %b, is metadata and no list of blocks.",
    explain: "Drops the pointer. No data is lost.",
  },
  strayPointer: {
    code: 0x010f04,
    action: "clear",
    preenOk: true,
    message: "%f points to block %b, but its size and block count are right without that.",
    explain: "Drops the pointer. No data is lost.",
  },
});
