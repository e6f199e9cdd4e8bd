import { truncateSync } from "node:fs";
import { expect } from "vitest";
import { GroupFlag } from "../../../src/format/superblock/group-descriptor.js";
import { SuperblockFlag } from "../../../src/format/superblock/superblock.js";
import { DirectoryEditor } from "../../../src/fs/write/directory-editor.js";
import { NOW } from "../../support/commands.js";
import { OUTSIDE, when, WRITING } from "../support/case.js";
import { everywhere, features, superblockFields } from "../support/disk.js";

const HOUR = 3600;
const groupFields = (group, fields) => (disk) => void Object.assign(disk.group(group), fields);
const STOPS = { endsWith: 8 };
const UNFORCED = { options: { force: false }, ...WRITING };

/** Makes the user quota file a visible one, as the quota tools left it before there was a feature. */
function showQuotaFile({ fs, superblock }) {
  const inode = fs.readInode(superblock.userQuotaInode);
  fs.writeInode(fs.blankInode(inode.number));
  superblock.userQuotaInode = inode.number = fs.allocator.allocateInode(2, false);
  fs.writeInode(inode);
  DirectoryEditor.open(fs, 2).add({ inode: inode.number, name: Buffer.from("aquota.user"), fileType: 1 });
}

export const SETUP = [
  when(
    "blockBitmapOutOfPlace relocationHint placed",
    "ext2 ext4",
    everywhere(groupFields(1, { blockBitmap: OUTSIDE })),
    {
      notWhenReadOnly: ["placed"],
      oursAlone: ["relocationHint"],
    },
  ),
  when("inodeBitmapOutOfPlace", "ext2 ext4", everywhere(groupFields(0, { inodeBitmap: OUTSIDE }))),
  when("inodeTableOutOfPlace", "ext2 ext4", everywhere(groupFields(2, { inodeTable: OUTSIDE }))),
  when("inodeTableOutOfPlace", "ext2 metaGroups", everywhere(groupFields(0, { inodeTable: OUTSIDE })), {
    about: "the table that holds the files",
  }),
  when("inodeScanFailed", "ext2", everywhere(groupFields(2, { inodeTable: OUTSIDE })), {
    refuse: ["inodeTableOutOfPlace"],
    endsWith: 12,
  }),
  when("descriptorsImplausible", "ext2 ext4", groupFields(0, { inodeTable: OUTSIDE })),
  when("openFailed", "ext2 ext4", superblockFields({ inodesPerGroup: 0 })),
  when("largerThanDevice", "ext2", (_, image) => truncateSync(image, 2_500_000), STOPS),
  when("wrongFirstDataBlock superblockUnusable", "revision0", superblockFields({ firstDataBlock: 0 }), STOPS),
  when("impossibleSuperblockField superblockUnusable", "ext2", superblockFields({ reservedBlocksLow: 3000 }), STOPS),
  when(
    "tooManyInodes",
    { options: "-b 4096 -O none,extent,64bit,sparse_super", size: "64M", steps: () => [] },
    superblockFields({ inodesPerGroup: 32768, blockCountHigh: 1 }),
    { ...STOPS, unlikeE2fsck: "it refuses to open the file system" },
  ),
  when("wrongInodeTotal", "ext2", superblockFields({ inodeCount: 500 }), { readOnlyEndsWith: 12 }),
  when("wrongGroupFreeInodes", "ext2", superblockFields({ inodesPerGroup: 16 }), {
    about: "a wrong layout under a sound total",
  }),
  when("uuidAdded", "ext2", "ssv uuid null", WRITING),
  when("hurdWithFileTypes", "hurd", features("filetype"), WRITING),
  when("featuresInRevisionZero", "revision0", features("ext_attr")),
  when("featuresInRevisionZeroAtScan", "revision0", features("ext_attr"), {
    refuse: ["featuresInRevisionZero"],
    unlikeE2fsck: "it asks again only once it has set large_file",
  }),
  when("reservedDescriptorsWithoutFeature resizeInodeWithoutFeature", "ext2", features("-resize_inode")),
  when("resizeInodeDamaged", "ext2", "clri <7>"),
  when(
    "resizeInodeDamaged",
    "ext2",
    (disk) => disk.flip(disk.inode(7).mapWord(13), 4 * disk.fs.geometry.descriptorBlocks + 1),
    { about: "a wrong pointer" },
  ),
  when("resizeInodeWithMetaGroups", "metaGroups", features("resize_inode")),
  when("firstMetaGroupTooLarge", "metaGroups", superblockFields({ firstMetaGroup: 50 }), {
    unlikeE2fsck: "it turns to a backup",
  }),
  when("mountedInFuture", "ext4", superblockFields({ mountTimeLow: NOW + 48 * HOUR })),
  when("mountedSlightlyInFuture", "ext4", superblockFields({ mountTimeLow: NOW + HOUR })),
  ...[
    ["writtenInFuture", 48],
    ["writtenSlightlyInFuture", 1],
  ].map(([name, hours]) =>
    when(name, "ext2", (disk) => disk.editBlock(1, (bytes) => bytes.writeUInt32LE(NOW + hours * HOUR, 0x30))),
  ),
  when("hashHintAdded", "ext2", superblockFields({ flags: 0 }), WRITING),
  when("testFlagSet", "ext4", ({ superblock }) => void (superblock.flags |= SuperblockFlag.testFileSystem), {
    ...WRITING,
    options: { clearTestFlag: true },
    after: ({ superblock }) => expect(superblock.flags & SuperblockFlag.testFileSystem).toBe(0),
  }),
  when("groupChecksumWrong groupChecksumsWrong", "extents ext4", "set_bg 1 checksum 0x1234"),
  when("unusedMarksWithoutFeature", "ext2", groupFields(0, { flags: GroupFlag.inodesUnused })),
  when("unusedInodeCountImpossible", "ext4", groupFields(0, { unusedInodes: 30 })),
  when("lastGroupUnused", "ext4", groupFields(2, { flags: GroupFlag.blocksUnused })),
  when("freeInodesRefreshed", "ext4", superblockFields({ freeInodes: 5 }), UNFORCED),
  when("freeBlocksRefreshed", "ext4 bigalloc", superblockFields({ freeBlocksLow: 8 }), UNFORCED),
  when("quotaHidden", "quota", showQuotaFile, WRITING),
  when("quotaInodeInvalid", "quota", superblockFields({ groupQuotaInode: 7 })),
  when("quotaInodeInvalid", "quota", (disk) => void (disk.superblock.projectQuotaInode = disk.number("/big")), {
    about: "someone's file",
    unlikeE2fsck: "it overwrites the file",
  }),
  when("protectionBlockOutside", "protected", superblockFields({ protectionBlock: OUTSIDE })),
  when("protectionBlockDamaged", "protected", (disk) => disk.flip(disk.superblock.protectionBlock, 0), {
    readOnlyEndsWith: 12,
    unlikeE2fsck: "it would wait for other hosts",
  }),
  when("protectionChecksumWrong", "protected", (disk) => disk.flip(disk.superblock.protectionBlock, 0x3fc), {
    unlikeE2fsck: "it would wait for other hosts",
  }),
  when("twoChecksumFeatures", "ext4", features("uninit_bg")),
  when("wideWithoutExtents", "ext4", features("-extent")),
  when("seedWithoutChecksums", "extents", features("metadata_csum_seed")),
  when("minExtraSizeInvalid", "ext4", superblockFields({ minExtraInodeSize: 4000 })),
  when("wantedExtraSizeInvalid", "ext4", superblockFields({ wantedExtraInodeSize: 30 })),
];
