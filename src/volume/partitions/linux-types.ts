/** The partition types that promise a Linux file system, or a layer around one. Swap and verity hashes are not among them. */

/** Data, LVM and RAID. */
export const LINUX_MBR_TYPES: readonly number[] = [0x83, 0x8e, 0xfd];

/** The first 32 bits of each GUID, from the Discoverable Partitions Specification. */
const GPT_TYPES = [
  // Any data, /srv, /home, /var, /var/tmp, /boot, and one user's home.
  "0fc63daf 3b8f8425 933ac7e1 4d21b016 7ec6f557 bc13c2ff 773f91ef",
  // LVM, RAID and LUKS.
  "e6d6d379 a19d880f ca7d7ccb",
  // The root, for each processor.
  "44479540 4f68bce3 6523f8ae d27f46ed 69dad710 b921b045 993d8d3d 77055800 37c58c8a 700bda43 1de3f1ef",
  "912ade1d c31c45e6 60d5a7fe 72ec70a6 08a7acea 5eead9a9 c50cdd70",
  // /usr, for each processor.
  "75250d76 8484680c e18cf08c 7978a683 7d0359a3 b0e01050 4301d2a6 e611c702 0f4868e9 c97c1f32 7d14fec5",
  "2c9739e2 15bb03af b933fb22 beaec34b cd0f869b 8a4f5770 55497029",
];

export function isLinuxGptType(firstBits: number): boolean {
  return GPT_TYPES.some((line) => line.includes(firstBits.toString(16).padStart(8, "0")));
}
