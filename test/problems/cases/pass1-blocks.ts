import { ExtentNode } from "../../../src/format/inode/extent-node.js";
import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { bookBlocks } from "../../../src/fs/write/allocator.js";
import { writeExtentNode } from "../../../src/fs/mapping/extent-tree.js";
import { source, times } from "../support/bases.js";
import { FREE_BLOCK, OUTSIDE, when, WRITING } from "../support/case.js";
import { everywhere } from "../support/disk.js";
import { release, useAllBlocks } from "../support/full.js";

const FILE = { harms: ["/file"] };
const SPARSE = { harms: ["/sparse"] };

/** A step that makes the bad block list hold these blocks. */
export const badBlocks = (choose) => (disk) =>
  disk.editInode(1, (inode) => {
    const blocks = choose(disk);
    blocks.forEach((block, word) => inode.setMapWord(word, block));
    inode.size = blocks.length * disk.fs.blockSize;
    inode.sectorsLow = inode.size / 512;
  });

const overlap = (part, choose) => everywhere((disk) => void (disk.group(1)[part] = choose(disk.group(1))));
const withFields = (entry, fields) => (node) => node.setExtent(entry, { ...node.extent(entry), ...fields });
const rootExtent = (file, fields) => (disk) => disk.editExtentRoot(file, withFields(0, fields));
const leafExtent = (entry, fields) => (disk) => disk.editExtentNode("/sparse", withFields(entry, fields));
const treeBlock = (disk) => ExtentNode.rootOf(disk.inode("/sparse")).child(0);
const claimDepth = (depth) => (disk) => disk.editExtentRoot("/sparse", (root) => (root.depth = depth));
const wildPointers = times(6, (word) => `sif /big block[${word}] ${OUTSIDE}`);
const wildIndirectBlock = (disk) => disk.editBlock(disk.inode("/big").mapWord(12), (bytes) => bytes.fill(0x7f));

/** A step that moves the root of a file's tree down into a block of its own, so many times. */
export const deepen = (file, levels) => (disk) =>
  disk.editInode(file, (inode) => {
    const root = ExtentNode.rootOf(inode);
    for (let level = 0; level < levels; level++) {
      const block = disk.fs.allocator.allocateCluster(0);
      const node = ExtentNode.inBlock(disk.fs.newBlock());
      node.initialise(root.depth);
      node.count = root.count;
      node.bytes.set(root.bytes.subarray(12), 12);
      writeExtentNode(disk.fs, inode, block, node);
      Object.assign(root, { count: 1, depth: root.depth + 1 }).setChild(0, block);
      disk.fs.chargeClusters(inode, 1);
    }
  });

/** A step that moves the second half of the one leaf of /sparse into a leaf of its own. */
export function splitLeaf(disk) {
  const block = disk.fs.allocator.allocateCluster(0);
  const second = ExtentNode.inBlock(disk.fs.newBlock());
  second.initialise(0);
  disk.editExtentNode("/sparse", (first) => {
    for (; first.count > 4; first.remove(4)) second.setExtent(second.count++, first.extent(4));
  });
  writeExtentNode(disk.fs, disk.inode("/sparse"), block, second);
  disk.editExtentRoot("/sparse", (root) => {
    root.setLogical(root.count++, second.logical(0));
    root.setChild(1, block);
  });
  disk.editInode("/sparse", (inode) => disk.fs.chargeClusters(inode, 1));
}

const toBlockMap = (file) => (disk) => {
  const mapping = disk.mapping(file);
  mapping.inode.flags &= ~InodeFlag.extents;
  mapping.save();
};

/** Sparse, and with all its metadata at the start. */
const OVER_2_TIB = {
  options: "-b 65536 -N 4096 -G 1024 -O none,sparse_super2,large_file,flex_bg,uninit_bg -E num_backup_sb=0,nodiscard",
  size: "2050G",
  steps: () => `write ${source(10)} huge`,
  isIndexed: false,
};

/** With its 2049 indirect blocks, the file has a few more sectors than 32 bits can count. */
function growPastLimit(disk) {
  const mapping = disk.mapping("/huge");
  const length = 2 ** 25 - 2048;
  mapping.set({ logical: 1, physical: 10_000, length, unwritten: false });
  bookBlocks(disk.fs, 10_000, length, true);
  mapping.inode.size = (length + 1) * disk.fs.blockSize;
  mapping.save();
}

export const PASS1_BLOCKS = [
  when(
    "blockBitmapOverlaps relocated",
    "ext2 ext4",
    overlap("blockBitmap", (group) => group.inodeTable + 1),
    {
      notWhenReadOnly: ["relocated"],
    },
  ),
  when(
    "inodeBitmapOverlaps",
    "ext2 ext4",
    overlap("inodeBitmap", (group) => group.blockBitmap),
  ),
  when(
    "inodeTableOverlaps",
    "ext2 ext4",
    overlap("inodeTable", () => 1025),
  ),
  when("noRoomToRelocate", "ext2", [useAllBlocks(), badBlocks((disk) => [disk.group(1).blockBitmap])], {
    ...WRITING,
    endsWith: 12,
  }),
  when("resizeInodeNotMade", "ext2", [release((disk) => [disk.inode(7).mapWord(13)]), "clri <7>", useAllBlocks()], {
    ...WRITING,
    endsWith: 4,
  }),

  when(
    "blockBitmapOnBadBlock",
    "ext2 ext4",
    badBlocks((disk) => [disk.group(0).blockBitmap]),
  ),
  when(
    "inodeBitmapOnBadBlock",
    "ext2 ext4",
    badBlocks((disk) => [disk.group(0).inodeBitmap]),
  ),
  when(
    "badBlockOutside badBlocksOutside",
    "ext2",
    badBlocks(() => [FREE_BLOCK, OUTSIDE]),
  ),
  when("badBlockListOnBadBlock badBlockListSuspect", "ext2", [
    badBlocks(() => [FREE_BLOCK]),
    `sif <1> block[IND] ${FREE_BLOCK}`,
  ]),
  when("badBlockListOnMetadata", "ext2", (disk) => `sif <1> block[IND] ${disk.group(1).inodeTable}`),
  when(
    "superblockOnBadBlock primaryOnBadBlock trustPrimaryBlock",
    "ext2",
    badBlocks(() => [1]),
  ),
  when(
    "descriptorsOnBadBlock",
    "ext2",
    badBlocks(() => [2]),
  ),
  when(
    "backupSuperblockOnBadBlock",
    "ext2",
    badBlocks(() => [1025]),
    { endsWith: 0 },
  ),
  when(
    "backupDescriptorsOnBadBlock",
    "ext2",
    badBlocks(() => [1026]),
    { endsWith: 0 },
  ),
  when(
    "badBlockListedTwice",
    "ext2",
    badBlocks(() => [FREE_BLOCK, FREE_BLOCK]),
    { endsWith: 1 },
  ),
  when("badBlockInodeInvalid", "ext2 ext4", "sif <1> mode 0100644"),
  when(
    "badBlockInodeOnBadBlock",
    "ext2",
    badBlocks((disk) => [disk.tableBlock(1)]),
  ),
  when(
    "entryInodeOnBadBlock",
    "ext2 ext4",
    badBlocks((disk) => [disk.tableBlock("/big")]),
    {
      harms: ["/big", "/empty"],
      moves: ["/dir"],
    },
  ),

  when("blockOutside blocksOutside", "ext2", `sif /file block[1] ${OUTSIDE}`, FILE),
  when("blockOutside directoryHole", "ext2", `sif /indexed block[2] ${OUTSIDE}`, {
    notWhenReadOnly: ["directoryHole"],
    moves: ["/indexed"],
  }),
  when("mostlyGarbagePointers", "ext2", [wildPointers, wildIndirectBlock], { harms: ["/big"] }),
  when("quietenFile", "ext2", wildIndirectBlock, { refuse: ["mostlyGarbagePointers"], harms: ["/big"] }),
  when("blockMapUnreadable", "ext2", `sif /big block[IND] ${OUTSIDE}`, {
    refuse: ["blockOutside", "blocksOutside"],
    endsWith: 12,
  }),
  when("symlinkTooBig fileTooBig", "ext2", `sif /long block[1] ${FREE_BLOCK}; sif /long blocks 4`),
  when("directoryTooBig", "ext2 ext4", "bmap -a /dir 3000000"),
  when("regularFileTooBig", OVER_2_TIB, growPastLimit, { harms: ["/huge"], isSlow: true }),
  when("treeOnMetadata", "ext2", (disk) => `sif /file block[IND] ${disk.group(2).inodeTable}; sif /file blocks 8`),
  when("blockMapWithClusters", "bigalloc", toBlockMap("/file")),
  when("clusterMisaligned", "bigalloc", rootExtent("/file", { logical: 1 }), FILE),

  when("extentRootMissing", "ext4", "sif /file block[0] 0", FILE),
  when("extentRootUnreadable", "ext4", claimDepth(200), {
    refuse: ["extentTreeTooDeep"],
    ...SPARSE,
    unlikeE2fsck: "it follows the tree until it fails",
  }),
  when("extentTreeTooDeep", "ext4", claimDepth(200), { about: "only the root's depth is wrong" }),
  when("extentStartsOutside", "ext4 bigalloc", rootExtent("/file", { physical: OUTSIDE }), FILE),
  when("extentEndsOutside", "ext4", rootExtent("/file", { physical: 3071 }), FILE),
  when("extentEmpty", "ext4", leafExtent(2, { length: 0 }), SPARSE),
  when("extentOutOfOrder", "ext4", leafExtent(3, { logical: 1 }), SPARSE),
  when("extentsOverlap", "ext4", leafExtent(3, { logical: 4 }), SPARSE),
  when("extentPastParent", "ext4", [splitLeaf, leafExtent(3, { logical: 9 })], SPARSE),
  when("extentNodeInvalid", "extents ext4", (disk) => disk.flip(treeBlock(disk), 0), SPARSE),
  when("extentChecksumWrong", "ext4", (disk) => disk.flip(treeBlock(disk), -1)),
  when("extentIndexStartWrong", "ext4", [
    splitLeaf,
    (disk) => disk.editExtentRoot("/sparse", (root) => root.setLogical(1, 7)),
  ]),
  when("extentTreeTooDeep", "ext4", deepen("/file", 7)),
  when("directoryGap", "ext4", rootExtent("/dir", { logical: 2 })),
  when("directoryBlockUnwritten", "ext4", rootExtent("/dir", { unwritten: true })),
];
