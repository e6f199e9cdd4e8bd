/** stats: the superblock and the group descriptors. */
import { Feature } from "../../../format/superblock/features.js";
import { type GroupDescriptor, GroupFlag } from "../../../format/superblock/group-descriptor.js";
import type { FileSystem } from "../../../fs/file-system.js";
import type { Command } from "../command.js";
import { labelledLines, superblockLines } from "../superblock-lines.js";
import { countedNoun, hex, pad } from "../text.js";

const INDENT = " ".repeat(11);

function groupLines(fs: FileSystem, descriptor: GroupDescriptor): string[] {
  const { group, blockBitmap, inodeBitmap, inodeTable } = descriptor;
  const places = ` Group ${pad(group, 2)}: block bitmap at ${blockBitmap}, inode bitmap at ${inodeBitmap}, inode table at ${inodeTable}`;
  const counts = [
    countedNoun(descriptor.freeClusters, fs.has(Feature.bigalloc) ? "free cluster" : "free block"),
    countedNoun(descriptor.freeInodes, "free inode"),
    countedNoun(descriptor.directories, "used directory", "used directories"),
  ];
  const marks = [
    ...(descriptor.has(GroupFlag.inodesUnused) ? ["Inode not init"] : []),
    ...(descriptor.has(GroupFlag.blocksUnused) ? ["Block not init"] : []),
  ];
  if (fs.superblock.hasGroupChecksums) {
    counts.push(countedNoun(descriptor.unusedInodes, "unused inode"));
    marks.push(`Checksum 0x${hex(descriptor.checksum, 4)}`);
  }
  return [places, INDENT + counts.join(", "), ...(marks.length > 0 ? [`${INDENT}[${marks.join(", ")}]`] : [])];
}

export const STATS: Command = {
  names: ["stats", "show_super_stats"],
  usage: "[-h]",
  help: "Show the superblock and, without -h, the groups",
  paged: true,
  run(session, { flags }) {
    const { fs } = session;
    for (const line of superblockLines(session)) session.print(line);
    session.print(labelledLines("Directories", fs.groups.sum("directories")));
    if (!flags.has("h")) for (const descriptor of fs.groups) session.print(groupLines(fs, descriptor).join("\n"));
  },
};
