import { NameIndex } from "../../../src/format/attribute/attribute.js";
import { GroupFlag } from "../../../src/format/superblock/group-descriptor.js";
import { InodeFlag } from "../../../src/format/inode/inode-flags.js";
import { buildLeaf } from "../../../src/fs/write/directory-builder.js";
import { setInlineTail } from "../../../src/fs/read/inline-data.js";
import { encrypt, SECRET, source } from "../support/bases.js";
import { FREE_INODE, NEWER_CHECK, OUTSIDE, when, WRITING } from "../support/case.js";
import { features } from "../support/disk.js";
import { useAllBlocks } from "../support/full.js";

const INNER = { moves: ["/dir/inner"] };
const DIRECTORY = { moves: ["/dir"] };
const [COUNT, CAPACITY, LEVELS] = [34, 32, 30];

const entry =
  (name, fields, directory = "/dir") =>
  (disk) =>
    disk.editEntry(directory, name, (record) => Object.assign(record, fields));
const pointAt = (target) => (disk) => entry("inner", { inode: disk.number(target) })(disk);
const rename =
  (name, to, directory = "/dir") =>
  (disk) =>
    disk.editEntry(directory, name, (record) => {
      record.nameLength = to.length;
      record.name.set(Buffer.from(to, "latin1"));
    });
const unterminate = (name) => (disk) =>
  disk.editEntry("/dir", name, (record) => (record.buffer[record.nameOffset + name.length] = 0x78));
const inodeFields = (file, fields) => (disk) => disk.editInode(file, (inode) => Object.assign(inode, fields));
const junkIn = (file) => `sif ${file} flags ${InodeFlag.immutable}; sif ${file} block[9] 77`;
const index = (change) => (disk) => disk.editIndex("/indexed", 0, change);
const rootByte = (offset, value) => index((_, bytes) => (bytes[offset] = value));
const inlineTail = (length) => (disk) =>
  disk.editInode("/dir/sub", (inode) => {
    setInlineTail(inode, new Uint8Array(length));
    inode.size = 60 + length;
  });

/** Makes the last record of a block take up the room of the checksum. */
const dropTail = (disk) =>
  disk.editEntry("/dir/sub", "deep", (record) => {
    record.buffer.fill(0, record.offset + record.recordLength);
    record.recordLength += 12;
  });

/** Gives /dir an empty block at the end of its second GiB. */
function stretchDirectory(disk) {
  const mapping = disk.mapping("/dir");
  disk.fs.writeBlocks(mapping.allocate(2 ** 21 - 1), buildLeaf(disk.fs, mapping.inode, []));
  mapping.inode.size = 2 ** 31;
  mapping.save();
}

/** Leaves the inline entries of /dir/sub to an attribute that lies in a block, and is too large for the inode. */
const inlineTailInBlock = [
  () => `ea_set -f ${source(401)} /dir/sub user.data`,
  (disk) => disk.editAttributeBlock("/dir/sub", (bytes) => (bytes[1] = NameIndex.system)),
  (disk) => disk.editInode("/dir/sub", (inode) => setInlineTail(inode, undefined)),
];

/** Puts /dir/late in the second group, which no other file uses. */
const fileInSecondGroup = () =>
  `write ${source(10)} early; copy_inode early <${FREE_INODE}>; seti <${FREE_INODE}>; ln <${FREE_INODE}> /dir/late; clri early; unlink early`;

export const PASS2 = [
  when("dotPointsElsewhere", "ext2 ext4", entry(".", { inode: 2 })),
  when("dotMissing", "ext2 ext4", entry(".", { inode: 0 })),
  when("dotDotMissing", "ext2 ext4", entry("..", { inode: 0 })),
  when("firstEntryNotDot", "ext2", rename(".", "x")),
  when("secondEntryNotDotDot", "ext2", rename("..", "xy")),
  when("dotNotTerminated", "ext2", unterminate(".")),
  when("dotDotNotTerminated", "ext2", unterminate("..")),
  when("dotRecordTooLong", "ext2", entry(".", { recordLength: 1024 })),
  when("extraDot", "ext2", rename("inner", "."), INNER),
  when("extraDotDot", "ext2", rename("inner", ".."), INNER),

  when("entryInodeInvalid", "ext2 ext4 inline", pointAt(OUTSIDE), INNER),
  when("entryInodeDeleted", "ext2 ext4 inline quota", "clri /dir/inner", { harms: ["/dir/inner"] }),
  when("entryLinksToOwnDirectory", "ext2", pointAt("/dir"), INNER),
  when("entryLinksToRoot", "ext2", pointAt("/"), INNER),
  when("directoryLinkedTwice", "ext2 ext4", pointAt("/indexed"), INNER),
  when("entryLinksToValue", "valueInodes", (disk) => `ln <${disk.holder("/tagged")}> /dir/value`, NEWER_CHECK),
  when("entryInUnusedGroup", "ext4", [
    fileInSecondGroup,
    (disk) => void (disk.group(1).flags |= GroupFlag.inodesUnused),
  ]),
  when("entryInUnusedInodes", "ext4", [
    fileInSecondGroup,
    (disk) => void Object.assign(disk.group(1), { flags: 0, unusedInodes: 20 }),
  ]),
  when("nameHasForbiddenBytes", "ext2 ext4", rename("inner", "in/\0r"), INNER),
  when("nameEmpty", "ext2", rename("inner", ""), INNER),
  when("nameNotUtf8", "casefold", rename("inner", "in\xff\xfer"), INNER),
  when("nameRepeated nameClash", "ext2 ext4", rename("other", "inner"), DIRECTORY),
  when("nameRepeated nameClash", "casefold", rename("other", "INNER"), DIRECTORY),
  when(
    "entryRepeated",
    "ext2",
    [rename("other", "inner"), (disk) => entry("inner", { inode: disk.number("/dir/inner") + 1 })(disk)],
    DIRECTORY,
  ),
  when("fileTypeAdded", "ext2", entry("inner", { fileType: 0 })),
  when("fileTypeWrong", "ext2 inline", entry("inner", { fileType: 2 })),
  when("fileTypeWithoutFeature", "ext2", features("-filetype")),
  when("encryptedNameTooShort", "encrypted", rename(`${SECRET}1`, "short", "/vault"), { moves: ["/vault"] }),
  when("unencryptedInEncrypted", "encrypted", `ln /file /vault/${SECRET}3`),
  when("encryptionPolicyDiffers", "encrypted", encrypt(`/vault/${SECRET}1`, 2), { moves: ["/vault"] }),
  when("encryptedNameClash", "encrypted", rename(`${SECRET}1`, `${SECRET}2`, "/vault"), { moves: ["/vault"] }),

  when("entriesDamaged", "ext2 ext4 inline", entry("inner", { recordLength: 7 }), DIRECTORY),
  when("lastRecordLengthWrong", "ext4", entry("other", { recordLength: 7 }), { ...DIRECTORY, ...WRITING }),
  when("directoryHole", "ext2", "punch /indexed 2 2", { moves: ["/indexed"] }),
  when("directoryHole", "ext2", "punch /indexed 0 0", { about: "at its start" }),
  when("holeNotFilled", "ext2", ["punch /indexed 2 2", useAllBlocks()], { ...WRITING, moves: ["/indexed"] }),
  when("leafChecksumMissing", "ext4", dropTail),
  when("leafChecksumWrong", "ext4", (disk) => disk.flip(disk.block("/dir"), -1)),
  when("inlineDirectorySizeInvalid", "inline", inlineTail(5)),
  when("inlineDirectoryBeyondRepair", "inline", inlineTailInBlock, {
    ...WRITING,
    unlikeE2fsck: "it moves the attribute",
  }),

  when("fragmentAddressSet", "ext2", "sif /file faddr 5"),
  when("fragmentNumberSet", "hurd", inodeFields("/file", { sectorsHigh: 0x0001 })),
  when("fragmentSizeSet", "hurd", inodeFields("/file", { sectorsHigh: 0x0100 })),
  when("sectorsHighSet", "ext2", inodeFields("/file", { sectorsHigh: 1 })),
  when("attributeBlockHighSet", "ext2", inodeFields("/tagged", { attributeBlockHigh: 1 })),
  when("attributeBlockWithoutFeature", "ext2", features("-ext_attr"), { harms: ["/tagged"] }),
  when("attributeBlockOutside", "ext2 ext4", `sif /file file_acl ${OUTSIDE}`),
  when("directorySizeHighSet", "ext2", inodeFields("/dir", { sizeHigh: 1 }), { refuse: ["wrongSize"], endsWith: 4 }),
  when("modeInvalid", "ext2 ext4", "sif /file mode 0170644", { harms: ["/file"] }),
  when("characterDeviceInvalid", "ext2", junkIn("/char"), { harms: ["/char"] }),
  when("blockDeviceInvalid", "ext2", junkIn("/block"), { harms: ["/block"] }),
  when("fifoInvalid", "ext2", junkIn("/fifo"), { harms: ["/fifo"] }),
  when("socketInvalid", "ext2", ["sif /fifo mode 0140644", junkIn("/fifo")], { harms: ["/fifo"] }),
  when("symlinkInvalid", "ext2 ext4", "sif /long size 100", { harms: ["/long"] }),
  when("largeFileFeatureMissing", "ext3", ["sif /file size 0x90000000", features("-large_file")], { harms: ["/file"] }),
  when("largeDirectoryFeatureMissing", "ext2", [stretchDirectory, useAllBlocks()], {
    unlikeE2fsck: "it would ask about two million holes",
  }),

  when(
    "indexMissesBlock indexInconsistent",
    "ext2 ext4",
    index((entries) => entries.pop()),
  ),
  when(
    "indexRepeatsBlock",
    "ext2",
    index((entries) => (entries[2].block = entries[1].block)),
  ),
  when(
    "hashBelowRange",
    "ext2",
    index((entries) => (entries[1].hash = entries[2].hash - 2)),
  ),
  when(
    "hashAboveRange",
    "ext2",
    index((entries) => (entries[1].hash = 2)),
  ),
  when(
    "indexPointsOutside",
    "ext2 ext4",
    index((entries) => (entries[1].block = 500)),
  ),
  when(
    "indexOutOfOrder",
    "ext2",
    index((entries) => (entries[2].hash = 2)),
  ),
  when("indexRootDamaged", "ext2", rootByte(LEVELS, 2)),
  when("indexCapacityWrong", "ext2", rootByte(CAPACITY, 50)),
  when("indexCountWrong", "ext2", rootByte(COUNT, 250)),
  when("indexDepthWrong", "ext2", rootByte(LEVELS, 1)),
  when("indexRootChecksumWrong", "ext4", (disk) => disk.flip(disk.block("/indexed"), -1)),
  when("indexNodeChecksumWrong", "twoLevels", (disk) =>
    disk.flip(disk.block("/indexed", disk.mapping("/indexed").end - 1), -1),
  ),
];
