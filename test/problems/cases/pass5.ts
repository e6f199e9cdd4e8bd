import { GroupFlag } from "../../../src/format/superblock/group-descriptor.js";
import { FREE_BLOCK, FREE_INODE, when } from "../support/case.js";
import { superblockFields } from "../support/disk.js";

const addTo = (field, change) => (disk) => void (disk.group(0)[field] += change);
const markUnused = (flag) => (disk) => void (disk.group(0).flags |= flag);

export const PASS5 = [
  when("inodeBitmapPaddingClear", "ext2 ext4", (disk) => disk.flip(disk.group(0).inodeBitmap, -1)),
  when("blockBitmapPaddingClear", "ext2 ext4", (disk) => disk.flip(disk.group(0).blockBitmap, -1)),
  when("blockDifferencesStart blockMarkedUsed blockBitmapWrong", "ext2 ext4 bigalloc", `setb ${FREE_BLOCK}`),
  when("blockMarkedFree", "ext2 bigalloc", (disk) => `freeb ${disk.block("/file")}`),
  when("blocksMarkedUsed", "ext2", `setb ${FREE_BLOCK} 5`),
  when("blocksMarkedFree", "ext4", (disk) => `freeb ${disk.block("/big", 20)} 5`),
  when("inodeDifferencesStart inodeMarkedUsed inodeBitmapWrong", "ext2", `seti <${FREE_INODE}>`),
  when("inodeMarkedFree", "ext2 ext4", "freei /file"),
  when("inodesMarkedUsed", "ext2", `seti <${FREE_INODE}> 3`),
  when("inodesMarkedFree", "ext4", "freei /file 3"),
  when("wrongGroupFreeInodes", "ext2 ext4", addTo("freeInodes", 1)),
  when("wrongGroupDirectories", "ext2 ext4", addTo("directories", 1)),
  when("wrongGroupFreeBlocks", "ext2 bigalloc", addTo("freeClusters", 1)),
  when("wrongFreeInodes", "ext2", superblockFields({ freeInodes: 1 })),
  when("wrongFreeBlocks", "ext2 bigalloc", superblockFields({ freeBlocksLow: 4 })),
  when("blocksInUnusedGroup", "extents ext4", markUnused(GroupFlag.blocksUnused)),
  when("inodesInUnusedGroup", "ext4", markUnused(GroupFlag.inodesUnused), {
    unlikeE2fsck: "it believes the mark, and loses the files",
  }),
  when("inodeBitmapChecksumWrong", "ext4", (disk) => void (disk.group(0).inodeBitmapChecksum = 1)),
  when("blockBitmapChecksumWrong", "ext4", (disk) => void (disk.group(0).blockBitmapChecksum = 1)),
];
