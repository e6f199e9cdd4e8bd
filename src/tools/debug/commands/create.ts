/** Making files and names. */
import { fstatSync, readFileSync } from "node:fs";
import { OperationalError } from "../../../device/device.js";
import { FileDevice } from "../../../device/file-device.js";
import { unless } from "../../../util/attempt.js";
import { MAX_MAJOR, MAX_MINOR } from "../../../format/inode/device-number.js";
import { MAX_NAME_LENGTH } from "../../../format/directory/directory-entry.js";
import { Mode } from "../../../format/inode/inode-flags.js";
import { portableMode } from "../../../system/host-status.js";
import type { Inode } from "../../../format/inode/inode.js";
import { writeDirectory } from "../../../fs/write/directory-builder.js";
import { DirectoryEditor } from "../../../fs/write/directory-editor.js";
import { newContentsOf } from "../../../fs/write/new-contents.js";
import { makeDirectory, makeFile, makeSpecialFile, makeSymlink, type Place } from "../../../fs/write/new-files.js";
import { NotFoundError } from "../../../fs/read/paths.js";
import { type Command, type CommandWords, MisuseError } from "../command.js";
import { withLocalFile } from "../local-files.js";
import type { Session } from "../session.js";
import { bytesOfText, quoted } from "../text.js";
import { parseNumber } from "../words.js";

const NODE_MODES = { p: Mode.fifo, c: Mode.characterDevice, b: Mode.blockDevice } as const;

/** Where `ln source target` puts the name: at the target, or within it if it is a directory. */
export function placeOfLink(session: Session, source: string, target: string): Place {
  if (target.endsWith("/") || unless(NotFoundError, () => session.numberOf(target)))
    return session.placeOf(`${target}/${source.slice(source.lastIndexOf("/") + 1)}`);
  return session.placeOf(target);
}

/** Changes no link count, and lets a name appear twice. */
export function addLink({ fs }: Session, inode: Inode, { parent, name }: Place): void {
  if (name.length === 0 || name.length > MAX_NAME_LENGTH)
    throw new OperationalError(`a name must have 1 to ${MAX_NAME_LENGTH} bytes`);
  DirectoryEditor.open(fs, parent).add({ inode: inode.number, name, fileType: inode.type });
}

function write(session: Session, { operands: [source, target] }: CommandWords): void {
  const place = session.placeOf(target);
  const inode = withLocalFile(session.localPath(source), "r", (descriptor) => {
    const status = fstatSync(descriptor);
    if (status.isDirectory()) throw new OperationalError(`${quoted(source)} is a folder`);
    // A pipe has no size, and /dev/null makes an empty file.
    const contents = status.isFIFO()
      ? newContentsOf(readFileSync(descriptor))
      : new FileDevice(descriptor, 0, status.size);
    return makeFile(session.fs, place, portableMode(status.mode) & Mode.permissionMask, contents);
  });
  session.print(`Allocated inode: ${inode.number}`);
}

function makeNode(session: Session, { operands: [path, type, ...numbers] }: CommandWords): void {
  const mode = Object.entries(NODE_MODES).find(([letter]) => letter === type)?.[1];
  if (mode === undefined || numbers.length !== (mode === Mode.fifo ? 0 : 2))
    throw new MisuseError("the type is p alone, or c or b with two numbers");
  const [major = "0", minor = "0"] = numbers;
  const device = {
    major: parseNumber(major, "the major number", 0, MAX_MAJOR),
    minor: parseNumber(minor, "the minor number", 0, MAX_MINOR),
  };
  session.print(`Allocated inode: ${makeSpecialFile(session.fs, session.placeOf(path), mode, device).number}`);
}

function expand(session: Session, { operands: [path] }: CommandWords): void {
  const editor = new DirectoryEditor(session.fs, session.soundInode(path));
  const { directory, inode } = editor;
  if (!inode.isDirectory) throw new OperationalError(`${quoted(path)} is not a directory`);
  if (directory.isInline) writeDirectory(session.fs, inode, directory.parent, directory.entries(), { indexed: false });
  else editor.grow();
}

const ALLOCATES = { writes: true, bitmaps: true } as const;

export const CREATE_COMMANDS: readonly Command[] = [
  { names: ["write"], usage: "SOURCE PATH", help: "Copy a file in from the host", ...ALLOCATES, run: write },
  {
    names: ["mkdir"],
    usage: "PATH",
    help: "Make a directory",
    ...ALLOCATES,
    run: (session, { operands: [path] }) => void makeDirectory(session.fs, session.placeOf(path), 0o755),
  },
  {
    names: ["symlink"],
    usage: "PATH TARGET",
    help: "Make a symbolic link",
    ...ALLOCATES,
    run: (session, { operands: [path, target] }) =>
      void makeSymlink(session.fs, session.placeOf(path), bytesOfText(target)),
  },
  {
    names: ["mknod"],
    usage: "PATH p|c|b [MAJOR MINOR]",
    help: "Make a named pipe, or a character or block device",
    ...ALLOCATES,
    run: makeNode,
  },
  {
    names: ["ln", "link"],
    usage: "FILE PATH",
    help: "Add a name, leaving the link count as it is",
    ...ALLOCATES,
    run: (session, { operands: [file, path] }) =>
      addLink(session, session.fs.readInode(session.numberOf(file)), placeOfLink(session, file, path)),
  },
  {
    names: ["expand", "expand_dir"],
    usage: "DIRECTORY",
    help: "Add an empty block to a directory",
    ...ALLOCATES,
    run: expand,
  },
];
