/** Linux lets a write-protected device be opened for writing, and fails only the writes. */
import { accessSync, constants } from "node:fs";
import { normalize } from "node:path";
import process from "node:process";
import { codeOf, OperationalError } from "../device/device.js";
import { IS_WINDOWS } from "../util/host-commands.js";
import { shellPath } from "../util/shell-word.js";
import { folderOfDevice, isBlockDevice, statusOf, textOf } from "./kernel-files.js";

function causeOfWriteProtection(path: string): string | undefined {
  try {
    accessSync(path, constants.W_OK);
    return undefined;
  } catch (error) {
    return codeOf(error);
  }
}

/** Only a file's owner can change its mode. */
export function wayToPermission(path: string): string {
  if (isBlockDevice(path)) return "Run this as root.";
  if (Number(statusOf(path)?.uid) !== process.geteuid?.())
    return "It belongs to another user. Run this as that user or as root, or work on a copy.";
  return `To allow writing: chmod u+w ${shellPath(path)}`;
}

/** What keeps it from being written, and how to lift that. */
function protectionOf(path: string): string | undefined {
  const word = shellPath(path);
  const folder = folderOfDevice(path);
  if (folder && textOf(`${folder}/ro`) === "1")
    return `is read-only. If it is a card, see to its switch.\nTo allow writing: blockdev --setrw ${word}`;
  const code = causeOfWriteProtection(path);
  if (code === "EROFS") return "lies on a read-only file system. Copy it elsewhere, and repair the copy.";
  if (IS_WINDOWS && code === "EPERM")
    return `is marked read-only.\nTo allow writing: attrib -r ${shellPath(normalize(path))}`;
  if (IS_WINDOWS && code === "EACCES") return "is read-only to you (permission denied).\nRun this as administrator.";
  if (code === "EPERM") return `is read-only, as it is immutable.\nTo allow writing: chattr -i ${word}`;
  if (code !== "EACCES") return undefined;
  return `is read-only to you (permission denied).\n${wayToPermission(path)}`;
}

export function refuseWriteProtected(path: string): void {
  const protection = protectionOf(path);
  if (protection)
    throw new OperationalError(`it ${protection}\nTo check it and change nothing: e2mend -fn ${shellPath(path)}`);
}
