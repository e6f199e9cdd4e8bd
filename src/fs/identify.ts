/** Recognises what a device holds when that is not an ext2, ext3 or ext4 file system. */
import { type Device, readBytes } from "../device/device.js";
import { sameBytes } from "../format/bytes.js";

export interface Signature {
  readonly description: string;
  readonly position: number;
  /** In Latin-1. */
  readonly magic: string;
}

const SIGNATURES: readonly Signature[] = [
  { description: "an XFS file system", position: 0, magic: "XFSB" },
  { description: "a Btrfs file system", position: 0x10040, magic: "_BHRfS_M" },
  { description: "an NTFS file system", position: 3, magic: "NTFS    " },
  { description: "an exFAT file system", position: 3, magic: "EXFAT   " },
  { description: "a FAT file system", position: 0x52, magic: "FAT32   " },
  { description: "a FAT file system", position: 0x36, magic: "FAT1" },
  { description: "an F2FS file system", position: 1024, magic: "\x10\x20\xf5\xf2" },
  { description: "an EROFS file system", position: 1024, magic: "\xe2\xe1\xf5\xe0" },
  { description: "a SquashFS file system", position: 0, magic: "hsqs" },
  { description: "an ISO 9660 file system", position: 0x8001, magic: "CD001" },
  { description: "swap space", position: 4086, magic: "SWAPSPACE2" },
  { description: "a LUKS encrypted volume", position: 0, magic: "LUKS\xba\xbe" },
  { description: "an LVM physical volume", position: 512, magic: "LABELONE" },
  { description: "a GPT partition table", position: 512, magic: "EFI PART" },
];

export function identify(device: Device): Signature | undefined {
  return SIGNATURES.find(({ position, magic }) => {
    return (
      position + magic.length <= device.size &&
      sameBytes(readBytes(device, position, magic.length), Buffer.from(magic, "latin1"))
    );
  });
}
