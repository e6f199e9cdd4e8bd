/** Images that Linux writes, copied while mounted as if the power had failed. */
import { createHash } from "node:crypto";
import { closeSync, fsyncSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { Directory } from "../../src/fs/read/directory.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { withDisk } from "../problems/support/disk.js";
import { expectE2fsckFindsNothing } from "../problems/support/judge.js";
import { run } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFolder } from "../support/files.js";

/** No commit happens by itself while a test runs. */
const mount = (image, folder) =>
  run("mount", ["-t", "ext4", "-o", "loop,commit=600,noinit_itable", image, folder]).status === 0;

/** Whether this user may mount, and this kernel knows the features. */
export function canMount(options) {
  if (!hasE2fsprogs || process.getuid() !== 0) return false;
  const [image, folder] = [mke2fs(options, "32M"), scratchFolder()];
  expectE2fsckFindsNothing(image);
  return mount(image, folder) && run("umount", [folder]).status === 0;
}

/** Calls `use` with the folder that a new file system is mounted on, and its image. */
export async function whileMounted(options, use) {
  const [image, folder] = [mke2fs(options, "32M"), scratchFolder()];
  expectE2fsckFindsNothing(image);
  if (!mount(image, folder)) throw new Error(`cannot mount with ${options}`);
  try {
    return await use(folder, image);
  } finally {
    run("umount", ["--lazy", folder]);
  }
}

export function flush(path) {
  const descriptor = openSync(path, "r");
  fsyncSync(descriptor);
  closeSync(descriptor);
}

const describe = (mode, links, contents) =>
  `${mode.toString(8)} ${links} ${contents.length} ${createHash("md5").update(contents).digest("hex")}`;

/** For each path, the mode, links, size and contents that Linux shows. */
export function mountedFiles(folder) {
  const entries = readdirSync(folder, { recursive: true }).map((name) => {
    const path = join(folder, name);
    const status = lstatSync(path);
    const contents = status.isFile() ? readFileSync(path) : status.isSymbolicLink() ? readlinkSync(path) : "";
    return [`/${name}`, describe(status.mode, status.nlink, contents)];
  });
  return Object.fromEntries(entries);
}

/** The same, read from an image. */
export function storedFiles(image) {
  return withDisk(image, ({ fs }) => {
    const files = {};
    const folders = new Map([[2, ""]]);
    for (const [folder, prefix] of folders) {
      for (const entry of Directory.open(fs, folder).entries()) {
        const inode = fs.readInode(entry.inode);
        const path = `${prefix}/${Buffer.from(entry.name)}`;
        files[path] = describe(
          inode.mode,
          inode.linkCount,
          inode.isRegular || inode.isSymlink ? readFile(fs, inode, Infinity) : "",
        );
        if (inode.isDirectory) folders.set(inode.number, path);
      }
    }
    return files;
  });
}
