import { ReadError } from "../../device/device.js";
import { Inode } from "../../format/inode/inode.js";
import type { Session } from "./session.js";

const RUN_BYTES = 1 << 20;

/** Every inode that may ever have been used, as one view that moves. A table that cannot be read fails the command. */
export function* scanInodes(session: Session): Generator<Inode> {
  const { fs } = session;
  const { inodeSize, inodesPerGroup } = fs.geometry;
  const inode = new Inode(new Uint8Array(RUN_BYTES), inodeSize, 0);
  for (const descriptor of fs.groups) {
    const count = fs.groups.inodesToScan(descriptor);
    try {
      if (count > 0 && !fs.groups.isInPlace(descriptor, "inodeTable")) throw new ReadError("it is out of place");
      for (let index = 0; index < count; index++) {
        inode.number = descriptor.group * inodesPerGroup + index + 1;
        inode.offset = (index * inodeSize) % RUN_BYTES;
        if (inode.offset === 0)
          fs.device.read(inode.buffer.subarray(0, (count - index) * inodeSize), fs.positionOfInode(inode.number));
        yield inode;
      }
    } catch (error) {
      if (!(error instanceof ReadError)) throw error;
      session.fail(`the inode table of group ${descriptor.group} is passed over: ${error.message}`);
    }
  }
}
