/** Steps that leave a repair no room. */
import { Mode } from "../../../src/format/inode/inode-flags.js";
import { DirectoryEditor } from "../../../src/fs/write/directory-editor.js";
import { NoSpaceError } from "../../../src/fs/errors.js";
import { newInode } from "../../../src/fs/write/inodes.js";
import { Mapping } from "../../../src/fs/mapping/mapping.js";

function untilFull(take) {
  try {
    for (;;) take();
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
  }
}

function addFile(fs) {
  const inode = newInode(fs, fs.allocator.allocateInode(2, false), Mode.regular | 0o644);
  fs.writeInode(inode);
  DirectoryEditor.open(fs, 2).add({ inode: inode.number, name: Buffer.from(`f${inode.number}`), fileType: 1 });
  return inode;
}

export function useAllInodes({ fs }) {
  untilFull(() => addFile(fs));
}

/** A step that gives new files all free blocks but some. */
export function useAllBlocks(spare = 0) {
  return ({ fs }) => {
    for (let free; (free = fs.groups.sum("freeClusters") - spare) > 0;) {
      const mapping = new Mapping(fs, addFile(fs));
      // A file of four blocks needs none for its map.
      const count = Math.max(Math.min(free, 4), free - 24);
      for (let logical = 0; logical < count; logical++) mapping.allocate(logical);
      mapping.inode.size = count * fs.blockSize;
      mapping.save();
    }
  };
}

/** A step that marks blocks as free, so that `useAllBlocks` takes them too. */
export function release(choose) {
  return (disk) => choose(disk).forEach((block) => disk.fs.allocator.releaseBlocks(block, 1));
}
