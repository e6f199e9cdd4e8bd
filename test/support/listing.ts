import { createHash } from "node:crypto";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { Directory } from "../../src/fs/read/directory.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { NOW } from "./commands.js";

const HASHED_BYTES = 1 << 20;

/** Every name in a sound image, with its inode, mode, owner, size and a hash of its first mebibyte. */
export function listFiles(bytes) {
  const device = new MemoryDevice(bytes);
  const fs = new FileSystem(device, readSuperblock(device), { now: NOW });
  const files = [];
  const folders = new Map([[2, ""]]);
  for (const [folder, prefix] of folders) {
    for (const { inode: number, name } of Directory.open(fs, folder).entries()) {
      const inode = fs.readInode(number);
      const path = `${prefix}/${Buffer.from(name).toString("latin1")}`;
      const hasData = inode.isRegular || inode.isSymlink;
      const hash = hasData
        ? createHash("sha1")
            .update(readFile(fs, inode, HASHED_BYTES))
            .digest("hex")
            .slice(0, 12)
        : "";
      const owner = `${inode.user}:${inode.group}`;
      files.push({ path, inode: number, mode: inode.mode, owner, size: hasData ? inode.size : 0, hash });
      if (inode.isDirectory && !folders.has(number)) folders.set(number, path);
    }
  }
  return files;
}
