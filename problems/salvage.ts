/** Restorations. e2fsck has none, so these codes are ours. A no leaves the damage to the five passes. */
import { problems } from "./problem.js";

const PROVEN = { action: "restore", preenOk: true, noOk: true } as const;
/** A preen passes over it in silence, and keeps what it can in lost+found instead. */
const UNPROVEN = { ...PROVEN, preenNo: true, preenNoMessage: true } as const;

const OLDER = {
  action: "restore",
  slots: { count: "number" },
  explain:
    "Only --unformat raises this. It puts the older file system in the place of the present one, whose files are lost. Files with data that the present one overwrote are listed as incomplete.",
} as const;

export const salvage = problems({
  bitFlipped: {
    code: 0x0e0001,
    ...PROVEN,
    message: "The checksum of %s of %f shows one flipped bit.",
    explain: "Flips the bit back, after which the stored checksum is right again. No data is lost.",
  },
  superblockBitFlipped: {
    code: 0x0e0002,
    ...PROVEN,
    message: "The checksum of the superblock shows one flipped bit.",
    explain: "Flips the bit back, after which the stored checksum is right again. No data is lost.",
  },
  descriptorPointerWrong: {
    code: 0x0e0003,
    ...PROVEN,
    message: "The descriptor of group %g matches its checksum only with the pointers that the backup has.",
    explain: "Takes the places of the bitmaps and the inode table from the backup. No data is lost.",
  },
  currentCopyInJournal: {
    code: 0x0e0004,
    ...PROVEN,
    message: "The journal has a current copy of %s of %f, in block %b, which is destroyed.",
    explain:
      "Puts the copy in its place. Every later transaction is in the journal too, so it is as it was before the damage.",
  },
  olderCopyInJournal: {
    code: 0x0e0005,
    ...UNPROVEN,
    message: "The journal has a copy, perhaps not the last, of %s of %f, in block %b, which is destroyed.",
    explain:
      "Puts back as much of the copy as agrees with the bitmaps and the other files. It may lack the last changes, so look the files over. If their modes and owners may have changed too, they come back for root alone.",
  },
  directoryRebuildable: {
    code: 0x0e0006,
    ...UNPROVEN,
    message: "%f is a directory whose inode is destroyed, but its entries are still in block %b.",
    explain: "Makes a new inode over the directory's blocks, so that all in it keeps its name. Only root may enter it.",
  },
  fileRebuildable: {
    code: 0x0e0007,
    ...UNPROVEN,
    message: "Block %b holds the extents of a file whose inode is destroyed, which can become %f.",
    explain: "Makes a new inode over the file's blocks, for root alone. Its size is rounded up to a whole block.",
  },
  treeRebuildable: {
    code: 0x0e0008,
    ...UNPROVEN,
    message: "Block %b of the extent tree of %f is destroyed, but blocks below it survive.",
    explain: "Builds the tree anew over them. In a file, what only a destroyed leaf knew reads as zeros.",
  },
  parentKnown: {
    code: 0x0e0009,
    callsForSalvage: true,
    ...UNPROVEN,
    message: "%f is a directory without a name, but its '..' leads to %F.",
    explain: "Links it into that directory under its inode number, rather than into lost+found. Its contents are kept.",
  },
  metadataUnread: {
    code: 0x0e000a,
    ...PROVEN,
    action: "clear",
    message: "{size} bytes of metadata lie where the map says that nothing was read, and are not zeros.",
    slots: { size: "number" },
    explain:
      "Fills them with zeros, as they are left over from whatever the copy was made on, and goes on as if they were destroyed.",
  },
  bitLikelyFlipped: {
    code: 0x0e000b,
    // A preen does it too, as the inode that it would otherwise keep is sure to be wrong.
    ...PROVEN,
    message: "The checksum of %s of %f suggests one wrong bit or pointer, but cannot prove it.",
    explain:
      "Corrects it, after which the checksum is right and the bitmaps agree. With a checksum of 16 bits, other damage looks like this 1 time in 64, so look the file over.",
  },
  keptInLostAndFound: {
    code: 0x0e000c,
    ...PROVEN,
    message: "There is evidence, but no proof, of %s of %f, which is destroyed.",
    explain:
      "Only a preen raises this. It brings the file back in lost+found, where -y would put it back in its place.",
  },
  olderFileSystemInBackup: {
    code: 0x0e000d,
    ...OLDER,
    message:
      "A backup superblock and {count} inodes survive of an older file system. Restoring that gives up what the device holds now.",
  },
  olderFileSystemProven: {
    code: 0x0e000e,
    ...OLDER,
    message:
      "{count} inodes survive of an older file system, and their checksums confirm its layout. Restoring that gives up what the device holds now.",
  },
  olderFileSystemLikely: {
    code: 0x0e000f,
    ...OLDER,
    message:
      "{count} inodes seem to survive of an older file system, but no checksum confirms its layout, so look its files over. Restoring it gives up what the device holds now.",
  },
  metadataOverwritten: {
    code: 0x0e0010,
    ...PROVEN,
    action: "clear",
    message: "{size} bytes of metadata lie where the newer file system has written.",
    slots: { size: "number" },
    explain: "Fills them with zeros, so that nothing of the newer file system passes for the older one's.",
  },
  uuidChanged: {
    code: 0x0e0011,
    action: "fix",
    preenOk: true,
    message: "The UUID has been changed, but checksums of another one remain.",
    explain:
      "Checks by the old checksums, and then writes them all anew to fit the UUID. With ea_inode or mmp, or if errors remain, it turns metadata_csum_seed on instead, which keeps the old ones right. No data is lost.",
  },
  currentInOlderCopy: {
    code: 0x0e0012,
    ...PROVEN,
    message: "The older copy has %s of %f, in block %b, which is destroyed, and nothing has been written since.",
    explain: "Only --older-copy raises this. It puts the copy in its place, which is then as it was before the damage.",
  },
  outdatedInOlderCopy: {
    code: 0x0e0013,
    ...UNPROVEN,
    message: "The older copy has %s of %f, in block %b, which is destroyed. It may have changed since.",
    explain:
      "Only --older-copy raises this. It puts back as much of the copy as agrees with the disk, so look the files over. If their modes and owners may have changed too, they come back for root alone.",
  },
  neededUuidChanged: {
    code: 0x0e0014,
    action: "fix",
    preenOk: true,
    message: "The UUID has been changed, though with stable_inodes the keys of encrypted files may depend on it.",
    explain: "Puts back the old UUID, which a backup superblock has and the checksums confirm. No data is lost.",
  },
  olderFileSystemInCopy: {
    code: 0x0e0015,
    ...OLDER,
    message:
      "Files of the older copy's file system survive, and {count} of its inodes. Restoring that gives up what the device holds now.",
  },
});
