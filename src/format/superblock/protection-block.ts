import { crc32c } from "../../util/crc.js";
import { struct } from "../struct.js";

export const PROTECTION_MAGIC = 0x004d4d50;
export const PROTECTION_BLOCK_SIZE = 1024;
/** The fewest seconds that Linux allows between two updates of the block. */
export const MIN_CHECK_INTERVAL = 5;
/** Any other sequence number means that some host has the file system mounted. */
export const ProtectionSequence = { clean: 0xff4d4d50, checking: 0xe24d4d50, highest: 0xe24d4d4f } as const;

const CHECKSUM = 0x3fc;
const NODE_NAME = [0x10, 0x50] as const; // mmp_nodename
const DEVICE_NAME = [0x50, 0x70] as const; // mmp_bdevname

/** The block through which hosts that share a disk keep out of each other's way: multi-mount protection. */
export class ProtectionBlock extends struct({
  magic: [0, 4, "mmp_magic"],
  sequence: [4, 4, "mmp_seq"],
  time: [8, 8, "mmp_time"],
  checkInterval: [0x70, 2, "mmp_check_interval"],
  checksum: [CHECKSUM, 4, "mmp_checksum"],
}) {
  get nodeName(): Uint8Array {
    return this.bytes.subarray(...NODE_NAME);
  }

  get deviceName(): Uint8Array {
    return this.bytes.subarray(...DEVICE_NAME);
  }

  /** Says that no host has the file system mounted. The checksum is left to the caller. */
  reset(now: number, checkInterval: number): void {
    this.bytes.fill(0);
    this.magic = PROTECTION_MAGIC;
    this.sequence = ProtectionSequence.clean;
    this.time = now;
    this.checkInterval = checkInterval;
  }

  computeChecksum(fileSystemSeed: number): number {
    return crc32c(fileSystemSeed, this.bytes.subarray(0, CHECKSUM));
  }
}
