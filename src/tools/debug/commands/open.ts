/** Opening and closing, and the settings of a session. */
import { realpathSync, statSync } from "node:fs";
import { OperationalError } from "../../../device/device.js";
import { MAX_BLOCK_SIZE, MIN_BLOCK_SIZE, State } from "../../../format/superblock/superblock.js";
import type { VolumeChoice } from "../../../volume/choice.js";
import { formatImage } from "../../mkfs/index.js";
import { type Command, type CommandWords, MisuseError } from "../command.js";
import { parseTime } from "../dates.js";
import { onHost } from "../local-files.js";
import type { Session } from "../session.js";
import { quoted, textOfBytes } from "../text.js";
import { parseNumber, parseOptional } from "../words.js";

/** The command line's own flags come this way too. */
export async function open(
  session: Session,
  { operands: [name], flags }: CommandWords,
  choice?: VolumeChoice,
): Promise<void> {
  const local = (path: string | undefined): string | undefined => path && session.localPath(path);
  if (flags.has("s") && !flags.has("b")) throw new MisuseError("-s needs the block size too, with -b");
  await session.open(session.localPath(name), {
    name,
    writable: flags.has("w"),
    exclusive: flags.has("e"),
    force: flags.has("f"),
    isImage: flags.has("i"),
    catastrophic: flags.has("c"),
    direct: flags.has("D"),
    ignoreChecksums: flags.has("n"),
    blockSize: parseOptional(flags.get("b"), "the block size", MIN_BLOCK_SIZE, MAX_BLOCK_SIZE),
    superblock: parseOptional(flags.get("s"), "the superblock"),
    dataSource: local(flags.get("d")),
    choice: choice ?? { partition: parseOptional(flags.get("p"), "the partition", 1), volume: flags.get("v") },
    undoFile: local(flags.get("z")),
  });
}

async function initialise(session: Session, { operands: [name, blocks] }: CommandWords): Promise<void> {
  session.needClosed();
  const size = parseNumber(blocks, "the number of blocks", 1, 2 ** 32 - 1) * MIN_BLOCK_SIZE;
  const options = { type: "ext2", features: ["none"], blockSize: MIN_BLOCK_SIZE, time: session.now, force: true };
  await formatImage(session.localPath(name), { ...options, size });
  await session.open(session.localPath(name), { name, writable: true });
}

export const OPEN_COMMANDS: readonly Command[] = [
  {
    names: ["open", "open_filesys"],
    usage:
      "[-weficDn] [-b BLOCK_SIZE] [-s SUPERBLOCK] [-d DATA_SOURCE] [-z UNDO_FILE] [-p PARTITION] [-v VOLUME] DEVICE",
    help: "Open a file system",
    run: open,
  },
  {
    names: ["close", "close_filesys"],
    usage: "[-a]",
    help: "Save and close it; -a also rewrites the backups",
    run: (session, { flags }) => session.close(flags.has("a")),
  },
  {
    names: ["init_filesys"],
    usage: "DEVICE BLOCKS",
    help: "Overwrite a device with a bare ext2, and open it",
    run: initialise,
  },
  {
    names: ["dirty", "dirty_filesys"],
    usage: "[-clean]",
    help: "Mark it as not clean, or as clean",
    writes: true,
    run({ fs }: Session, { flags }: CommandWords): void {
      const valid = flags.size > 0 ? State.valid : 0;
      fs.editSuperblock((superblock) => (superblock.state = (superblock.state & ~State.valid) | valid));
    },
  },
  {
    names: ["params", "show_debugfs_params"],
    usage: "",
    help: "Show what is open, and how",
    run(session: Session): void {
      const options = session.opened?.options;
      if (options) session.print(`Open mode: ${options.writable ? "read-write" : "read-only"}`);
      session.print(`Filesystem in use: ${options?.name ?? "--none--"}`);
    },
  },
  {
    names: ["set_current_time"],
    usage: "TIME",
    help: "Set the time that changes are stamped with",
    run(session: Session, { operands: [time] }: CommandWords): void {
      session.fixedTime = parseTime(time, session.host.now());
      session.print(`Setting current time to ${session.date(session.fixedTime)}\n`);
    },
  },
  {
    names: ["lcd"],
    usage: "FOLDER",
    help: "Change the working folder on the host",
    run(session: Session, { operands: [folder] }: CommandWords): void {
      const path = session.localPath(folder);
      if (!onHost("enter", path, (bytes) => statSync(bytes).isDirectory()))
        throw new OperationalError(`${quoted(folder)} is not a folder`);
      session.localFolder = onHost("enter", path, (bytes) => textOfBytes(realpathSync.native(bytes, "buffer")));
    },
  },
];
