import { when, WRITING } from "../support/case.js";
import { badBlocks } from "./pass1-blocks.js";

/** A block that cannot be read raises `first`. A yes takes it as zeros; a no leaves it to the pass, which raises `then`. */
function unreadable(first, then, bases, block, rest, damage = []) {
  const common = { unreadable: (disk) => [block(disk)], ...rest };
  return [
    ...when(`${first} rewriteUnreadable`, bases, damage, { notWhenReadOnly: ["rewriteUnreadable"], ...common }),
    ...when(`${first} ${then}`, bases, damage, { ...common, refuse: [first], endsWith: 4 }),
  ];
}

const bitmap = (disk) => disk.group(1).blockBitmap;

export const UNREADABLE = [
  unreadable(
    "blockUnreadable",
    "relocationReadFailed",
    "ext2",
    bitmap,
    { ...WRITING, about: "a bitmap" },
    badBlocks((disk) => [bitmap(disk)]),
  ),
  unreadable("blockUnreadable", "directoryBlockUnreadable", "ext2 ext4", (disk) => disk.block("/dir"), {
    moves: ["/dir"],
  }),
  unreadable("fileBlockUnreadable", "extentTreeUnreadable", "ext4", (disk) => disk.mapping("/sparse").treeBlocks[0], {
    harms: ["/sparse"],
  }),
  unreadable(
    "attributesUnreadable",
    "attributeBlockUnreadable",
    "ext4",
    (disk) => disk.inode("/tagged").attributeBlockLow,
    { harms: ["/tagged"] },
  ),
];
