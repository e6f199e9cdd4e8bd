import { DirectoryEditor } from "../../../src/fs/write/directory-editor.js";
import { encrypt, longName } from "../support/bases.js";
import { NEWER_CHECK, when, WRITING } from "../support/case.js";
import { release, useAllBlocks, useAllInodes } from "../support/full.js";

const DIRECTORY = { moves: ["/dir"] };
const FILE = { moves: ["/file"] };
const NO_LOST_AND_FOUND = "rmdir /lost+found";
const NO_PLACE = {
  harms: ["/lost+found"],
  ...FILE,
  ...WRITING,
  oursAlone: ["noBlockForLostAndFound", "noInodeForLostAndFound"],
};

/** A step that fills a directory's blocks with hard links to /empty, until not even the shortest name fits. */
const pack = (path) => (disk) => {
  const editor = new DirectoryEditor(disk.fs, disk.inode(path));
  const entry = (name) => ({ inode: disk.number("/empty"), name: Buffer.from(name), fileType: 1 });
  let links = 0;
  for (const length of [200, 4]) while (editor.tryAdd(entry(longName(links, length)))) links++;
  disk.editInode("/empty", (inode) => (inode.linkCount += links));
};

export const PASS3 = [
  when("directoryUnreachable", "ext2 ext4 inline quota", "unlink /dir", DIRECTORY),
  when("directoryLoop", "ext2 ext4", "ln /dir /dir/sub/up; unlink /dir", { ...DIRECTORY, ...NEWER_CHECK }),
  when("dotDotWrong", "ext2 ext4", (disk) => disk.editEntry("/dir/sub", "..", (record) => (record.inode = 2))),
  when("dotDotWrong", "inline", "sif /dir/sub block[0] 2"),
  when("dotDotNotFound", "ext2", (disk) => disk.editEntry("/dir/sub", "..", (record) => record.name.fill(0x78)), {
    ...WRITING,
    refuse: ["secondEntryNotDotDot"],
    endsWith: 4,
  }),
  when("rootStillNotDirectory", "ext2", "sif <2> mode 0100644; sif <2> block[0] 0", {
    refuse: ["rootNotDirectory"],
    endsWith: 12,
  }),
  when("rootStillMissing", "ext2", "clri <2>", { refuse: ["rootMissing"], endsWith: 12 }),
  when("rootNotMade", "ext2", [release((disk) => [disk.block("/")]), useAllBlocks(), "clri <2>"], {
    ...WRITING,
    endsWith: 12,
  }),

  when("lostAndFoundMissing", "ext2 ext4 bigalloc inline quota", `${NO_LOST_AND_FOUND}; unlink /file`, {
    ...FILE,
    ...WRITING,
  }),
  when("lostAndFoundFull", "ext2 ext4", [pack("/lost+found"), "unlink /file"], { ...FILE, ...WRITING }),
  when("lostAndFoundNotExpanded", "ext2", [pack("/lost+found"), useAllBlocks(), "unlink /file"], {
    ...WRITING,
    endsWith: 4,
  }),
  when("noPlaceToReconnect", "ext2", `${NO_LOST_AND_FOUND}; unlink /file`, {
    ...WRITING,
    refuse: ["lostAndFoundMissing"],
    endsWith: 4,
  }),
  when(
    "noBlockForLostAndFound noRoomForLostAndFound noRoomToRecover",
    "ext2",
    [NO_LOST_AND_FOUND, useAllBlocks(), "unlink /file"],
    NO_PLACE,
  ),
  when("noInodeForLostAndFound", "ext2", [NO_LOST_AND_FOUND, useAllInodes, "unlink /file"], NO_PLACE),
  when("lostAndFoundNotLinked", "ext2", [NO_LOST_AND_FOUND, useAllBlocks(1), pack("/")], NO_PLACE),
  when("lostAndFoundNotDirectory", "ext2 ext4", `${NO_LOST_AND_FOUND}; ln /big /lost+found; unlink /big`, {
    ...WRITING,
    moves: ["/big"],
  }),
  when("lostAndFoundInline", "inline", `${NO_LOST_AND_FOUND}; mkdir /lost+found`, WRITING),
  when("lostAndFoundEncrypted", "encrypted", encrypt("/lost+found"), WRITING),
  when(
    "directoryRebuildFailed",
    "ext4",
    [
      pack("/dir"),
      (disk) => {
        disk.editBlock(disk.block("/dir"), (bytes) => {
          let last = 0;
          while (last + bytes.readUInt16LE(last + 4) < 1012) last += bytes.readUInt16LE(last + 4);
          bytes.writeUInt16LE(1024 - last, last + 4);
          bytes[last + 6] = 1024 - last - 8;
          bytes.fill("y", last + 8);
        });
      },
      useAllBlocks(),
    ],
    { ...WRITING, endsWith: 4 },
  ),
];
