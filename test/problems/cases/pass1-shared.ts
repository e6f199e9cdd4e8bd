import { when, WRITING } from "../support/case.js";
import { useAllBlocks } from "../support/full.js";
import { deepen, splitLeaf } from "./pass1-blocks.js";

const FILE = { harms: ["/file"] };

/** A step that maps the start of /file to other blocks, and frees its own. */
const pointFileAt =
  (choose, length = 1) =>
  (disk) => {
    const mapping = disk.mapping("/file");
    const replaced = mapping.set({ logical: 0, physical: choose(disk), length, unwritten: false });
    const { sectorsLow } = mapping.inode;
    mapping.release(replaced);
    mapping.inode.sectorsLow = sectorsLow;
    mapping.save();
  };
const shareWithBig = (length) => pointFileAt((disk) => disk.block("/big"), length);

export const SHARED_BLOCKS = [
  when(
    "sharedBlocksStart sharedBlock sharedBlocksEnd fileShares sharedWithFile sharingFileCount cloneSharedBlocks",
    "ext2 ext4 quota",
    shareWithBig(1),
    FILE,
  ),
  when("sharedRange sharingResolved", "ext2 ext4 bigalloc", shareWithBig(3), {
    ...FILE,
    notWhenReadOnly: ["sharingResolved"],
  }),
  when(
    "sharedWithMetadata",
    "ext2 ext4",
    pointFileAt((disk) => disk.group(0).inodeTable),
    FILE,
  ),
  when(
    "cloneSharedBlocks",
    "ext2 ext4",
    pointFileAt((disk) => disk.block("/dir")),
    { ...FILE, about: "with a directory" },
  ),
  when(
    "cloneSharedBlocks",
    "ext2 ext4",
    pointFileAt((disk) => disk.inode("/tagged").attributeBlockLow),
    {
      ...FILE,
      about: "with an attribute block",
    },
  ),
  when(
    "cloneSharedBlocks",
    "ext2 ext4",
    pointFileAt((disk) => disk.mapping("/sparse").treeBlocks[0]),
    {
      ...FILE,
      about: "with a block of a map",
    },
  ),
  when(
    "cloneSharedBlocks",
    "ext3 ext4",
    pointFileAt((disk) => disk.block(8, 5)),
    { ...FILE, about: "with the journal" },
  ),
  when(
    "cloneSharedBlocks",
    "ext2",
    (disk) => `sif <1> block[0] ${disk.block("/big")}; sif <1> size 1024; sif <1> blocks 2`,
    {
      about: "with the bad block list",
    },
  ),
  when("deleteSharingFile", "ext2 ext4", shareWithBig(1), { ...FILE, refuse: ["cloneSharedBlocks"] }),
  when("cloneFailed deleteSharingFile", "ext2 ext4", [shareWithBig(1), useAllBlocks()], {
    ...FILE,
    notWhenReadOnly: ["cloneFailed"],
  }),
  when("sharedBlocksNeedAdministrator", "ext2", shareWithBig(1), { ...WRITING, mode: "preen", endsWith: 4 }),
  when("extentTreeCouldBeShorter", "ext4", deepen("/file", 1)),
  when("extentTreeCouldBeNarrower", "ext4", splitLeaf),
  when(
    "treeRebuildFailed",
    "ext2",
    [`punch /big 1 1; punch /big 3 3; punch /big 5 5; punch /big 7 7; punch /big 9`, useAllBlocks()],
    {
      ...WRITING,
      harms: ["/big"],
      options: { convertBlockMaps: true },
      words: ["-E", "bmap2extent"],
    },
  ),
];
