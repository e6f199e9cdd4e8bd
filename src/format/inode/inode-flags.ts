/** The kinds of file, and the bits of an inode's mode and flags. */

/** Numbered as directory entries store them. */
export const FileType = {
  unknown: 0,
  regular: 1,
  directory: 2,
  characterDevice: 3,
  blockDevice: 4,
  fifo: 5,
  socket: 6,
  symlink: 7,
} as const;
export type FileType = (typeof FileType)[keyof typeof FileType];

export const FILE_TYPE_NAMES: readonly string[] = [
  "file of unknown type",
  "regular file",
  "directory",
  "character device",
  "block device",
  "named pipe",
  "socket",
  "symbolic link",
];

export const Mode = {
  typeMask: 0o170000,
  permissionMask: 0o7777,
  setId: 0o6000,
  fifo: 0o010000,
  characterDevice: 0o020000,
  directory: 0o040000,
  blockDevice: 0o060000,
  regular: 0o100000,
  symlink: 0o120000,
  socket: 0o140000,
} as const;

const TYPE_SHIFT = 12;
const TYPE_BY_MODE = new Uint8Array(16);
for (const name of ["fifo", "characterDevice", "directory", "blockDevice", "regular", "symlink", "socket"] as const) {
  TYPE_BY_MODE[Mode[name] >> TYPE_SHIFT] = FileType[name];
}

export function typeOfMode(mode: number): FileType {
  return TYPE_BY_MODE[mode >> TYPE_SHIFT] as FileType;
}

export const InodeFlag = {
  immutable: 0x10,
  appendOnly: 0x20,
  encrypted: 0x800,
  indexed: 0x1000,
  imagic: 0x2000,
  hugeFile: 0x40000,
  extents: 0x80000,
  verity: 0x100000,
  attributeValue: 0x200000,
  inlineData: 0x10000000,
  casefold: 0x40000000,
} as const;
