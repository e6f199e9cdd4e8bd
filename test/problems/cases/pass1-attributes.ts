import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { FREE_BLOCK, NEWER_CHECK, when } from "../support/case.js";
import { features, flags } from "../support/disk.js";

const [NAME_LENGTH, NAME_INDEX, VALUE_OFFSET, VALUE_INODE, VALUE_SIZE, HASH] = [0, 1, 2, 4, 8, 12];
const TAGGED = { harms: ["/tagged"] };
const attributeBlock = (disk) => disk.inode("/tagged").attributeBlockLow;
const inBlock = (offset, width, value) => (disk) =>
  disk.editAttributeBlock("/tagged", (bytes) => bytes.writeUIntLE(value, offset, width));
const inInode = (offset, width, value) => (disk) =>
  disk.editInodeAttributes("/tagged", (bytes) => bytes.writeUIntLE(value, offset, width));
const header = (fields) => (disk) => disk.editAttributeBlock("/tagged", (_, block) => Object.assign(block, fields));

const unflaggedHolder = (disk) => flags(disk.holder("/tagged"), 0, InodeFlag.attributeValue)(disk);

export const PASS1_ATTRIBUTES = [
  when("notAnAttributeBlock", "ext2 ext4", `sif /file file_acl ${FREE_BLOCK}`),
  when("attributeBlockLeftInvalid", "ext2", `sif /file file_acl ${FREE_BLOCK}`, {
    refuse: ["notAnAttributeBlock", "attributesSpanBlocks"],
    endsWith: 12,
  }),
  when("wrongAttributeReferences", "ext2 ext4", header({ referenceCount: 3 })),
  when("attributesSpanBlocks", "ext2", header({ blockCount: 2 }), TAGGED),
  when("attributesOverlapInBlock", "ext2 ext4", inBlock(VALUE_OFFSET, 2, 32), TAGGED),
  when("attributeNameInvalid", "ext2", inBlock(NAME_INDEX, 1, 0), TAGGED),
  when("attributeValueInvalid", "ext2", inBlock(VALUE_SIZE, 4, 2000), TAGGED),
  when("attributeHashWrong", "ext2 ext4", inBlock(HASH, 4, 1), TAGGED),
  when("attributeHashWrong", "ext4", inInode(HASH, 4, 1), { ...TAGGED, about: "in the inode" }),
  when("attributeChecksumWrong", "ext4", (disk) => disk.flip(attributeBlock(disk), 16)),
  when("attributeNameTooLong", "ext4", inInode(NAME_LENGTH, 1, 250), {
    ...TAGGED,
    refuse: ["attributesOverlapInInode"],
    endsWith: 4,
    unlikeE2fsck: "it calls this only an overlap",
  }),
  when("attributeValueSizeInvalid", "ext4", inInode(VALUE_SIZE, 4, 2000), TAGGED),
  when("attributesOverlapInInode", "ext4", inInode(VALUE_OFFSET, 2, 0), TAGGED),
  when("valueInodeInvalid", "valueInodes", inInode(VALUE_INODE, 4, 5), TAGGED),
  when("valueFlagMissing", "valueInodes", unflaggedHolder),
  when("valueInodeUnflagged", "valueInodes", unflaggedHolder, { refuse: ["valueFlagMissing"], endsWith: 4 }),
  when("valueFeatureMissing", "valueInodes", features("-ea_inode"), NEWER_CHECK),
];
