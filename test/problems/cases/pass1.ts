import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { setInlineTail } from "../../../src/fs/read/inline-data.js";
import { encrypt, SECRET } from "../support/bases.js";
import { FREE_INODE, NEWER_CHECK, OUTSIDE, when } from "../support/case.js";
import { features, flags, superblockFields } from "../support/disk.js";

const { extents, inlineData, casefold, indexed, encrypted } = InodeFlag;
const ALL_MOVE = { moves: ["/"], harms: ["/empty"] };
const rootByte = (offset, value) => (disk) => disk.editIndex("/indexed", 0, (_, bytes) => (bytes[offset] = value));
const [RESERVED, HASH, LEVELS, ROOT_FLAGS] = [24, 28, 30, 31];
const SIPHASH = 6;

export const PASS1 = [
  when("rootNotDirectory rootMissing", "ext2 ext4 inline", "clri <2>", ALL_MOVE),
  when("rootHasDeleteTime", "ext2", "sif <2> dtime 20200101"),
  when("reservedInodeHasMode", "ext2", "sif <9> mode 0100644"),
  when("deletedWithoutTime", "ext2", `sif <${FREE_INODE}> mode 0100644`),
  when("liveWithDeleteTime", "ext2 ext4", "sif /file dtime 20200101"),
  when("orphanLeftover orphanLeftovers", "ext2 ext4", "sif /file dtime @13"),
  when("directoryWithoutBlocks", "ext2 ext4", "punch /dir/sub 0", { moves: ["/dir/sub"] }),
  when("wrongSize", "ext2 ext4", "sif /dir size 5000"),
  when("wrongSize", "ext2 ext4", "sif /sparse size 10", { about: "a file", harms: ["/sparse"] }),
  when("wrongBlockCount", "ext2 ext4 bigalloc quota", "sif /big blocks 2"),
  when("imagicWithoutFeature", "ext2", flags("/file", InodeFlag.imagic)),
  when("specialFileImmutable", "ext2", flags("/fifo", InodeFlag.immutable)),
  when("specialFileHasSize", "ext2", "sif /char size 10"),
  when("journalNotRegular", "ext3 ext4", "sif <8> mode 040600", { unlikeE2fsck: "it first replaces the inode" }),
  when("quotaNotRegular", "quota", "sif <3> mode 0"),
  when("unusedQuotaInodeHasData", "quota", [
    features("-quota"),
    superblockFields({ userQuotaInode: 0, groupQuotaInode: 0 }),
  ]),
  when("orphanFileNotRegular", "orphanFile", ({ superblock }) => `sif <${superblock.orphanFileInode}> mode 0`),
  when("unusedOrphanFileHasData", "orphanFile", features("-orphan_file")),
  when("extraSizeInvalid", "ext2 ext4", "sif /file extra_isize 3000"),
  when("timeFarInFuture", "ext4", "sif /file mtime_lo 0x90000000; sif /file mtime_extra 3"),
  when("directoryInDisguise", "ext2 ext4", "sif /dir mode 0"),
  when("directoryInDisguise", "inline", "sif /dir/sub mode 010755"),
  when("inodeChecksumWrong", "ext4", (disk) =>
    disk.editBytes(disk.fs.positionOfInode(disk.number("/file")), 128, (bytes) => bytes[0x7c]++),
  ),
  when("inodeIsGarbage", "ext4", (disk) => disk.editBlock(disk.tableBlock("/big"), (bytes) => bytes.fill(0xa5)), {
    harms: ["/big", "/empty"],
    moves: ["/dir"],
  }),

  when("extentFeatureMissing", "extents", features("-extent")),
  when("extentsWithoutFeature", "ext2", flags("/file", extents), { harms: ["/file"] }),
  when("extentFlagMissing", "ext4", flags("/sparse", 0, extents)),
  when("shortSymlinkWithExtents", "ext4", flags("/short", extents)),
  when("inlineFeatureMissing", "inline", features("-inline_data")),
  when("inlineWithoutFeature", "ext2", flags("/file", inlineData), { harms: ["/file"] }),
  when(
    "inlineAttributeMissing",
    "inline",
    (disk) => disk.editInode("/tiny", (inode) => setInlineTail(inode, undefined)),
    {
      harms: ["/tiny"],
    },
  ),
  when("specialFileWithMap", "inline", flags("/fifo", extents | inlineData)),
  when("inlineFlagOnExtents", "inline", flags("/file", inlineData)),
  when("extentFlagOnInline", "inline", flags("/tiny", extents)),
  when("bothFlagsOnBlockMap", "ext2", [features("extent", "inline_data"), flags("/big", extents | inlineData)]),
  when("bothFlagsOnGarbage", "inline", [`sif /file block[0] ${OUTSIDE}`, flags("/file", inlineData)], {
    harms: ["/file"],
  }),
  when("casefoldOnNonDirectory", "casefold", flags("/file", casefold)),
  when("casefoldWithoutFeature", "ext4", flags("/dir", casefold)),
  when("encryptionContextMissing", "encrypted", flags("/file", encrypted)),
  when("encryptionContextInvalid", "encrypted", encrypt(`/vault/${SECRET}1`, 1, 20), { harms: [`/vault/${SECRET}1`] }),
  when("valueFlagOnNonRegular", "valueInodes", flags("/dir", InodeFlag.attributeValue), NEWER_CHECK),

  when("indexWithoutFeature", "ext2 ext4", features("-dir_index")),
  when("indexOnNonDirectory", "ext2", flags("/file", indexed)),
  when("indexRootInvalid", "ext2 ext4", rootByte(RESERVED, 1)),
  when("indexHashUnknown", "ext2 ext4", rootByte(HASH, 77)),
  when("indexIncompatible", "ext2", rootByte(ROOT_FLAGS, 1)),
  when("indexTooDeep", "ext2 ext4", rootByte(LEVELS, 5)),
  when("indexCannotSiphash", "casefold", rootByte(HASH, SIPHASH)),
  when("indexNeedsSiphash", "casefold", [encrypt("/indexed"), encrypt("/indexed/first"), flags("/indexed", casefold)], {
    harms: ["/indexed"],
  }),
];
