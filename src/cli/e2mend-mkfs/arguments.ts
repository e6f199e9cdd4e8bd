/** mke2fs's command line. */
import { MKFS_FLAGS } from "../../tools/mkfs/flags.js";
import { COMMON_FLAGS, group } from "../flags.js";
import { CHOICE_FLAGS, MIRROR_FLAG } from "../image-flags.js";

const FLAGS = {
  ...MKFS_FLAGS,
  ...group("Whole disks:", { ...CHOICE_FLAGS, ...MIRROR_FLAG }),
  ...COMMON_FLAGS,
} as const;

export const COMMAND = {
  name: "e2mend-mkfs",
  usage: "Usage: $0 [options] DEVICE [SIZE]\n\nMakes an ext2, ext3 or ext4 file system.",
  flags: FLAGS,
  examples: [
    ["$0 -t ext4 disk.img 1G", "make an empty file system"],
    ["$0 -t ext4 -d root disk.img 1G", "fill it from the folder root"],
    ["$0 -t ext4 -d root.tar.gz disk.img 1G", "or from a tar file, with its owners and devices"],
  ],
  epilogue:
    "SIZE takes k, m, g or t after it. A bare number counts KiB, or blocks with -b. A file is made or lengthened to fit.",
} as const;
