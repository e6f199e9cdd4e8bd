/** What the user is told of a VHDX file whose log is open. */
import { commandToLengthen } from "../../util/host-commands.js";
import type { HostFile } from "../virtual/host-file.js";
import { Unsupported } from "../virtual/refusal.js";
import type { LogState } from "./replay.js";

const NOT_CLOSED = "is in use or was not closed";
const ATTACH = "let Windows attach and detach it";
const REPLAY = "replay the log with 'qemu-img check -r all FILE'";

export const LOG_WARNINGS = {
  applied: `The VHDX virtual disk ${NOT_CLOSED}. Its log was applied in memory, and the file is unchanged.`,
  empty: `The VHDX virtual disk ${NOT_CLOSED}. Its log holds nothing to replay.`,
};

/** qemu-img 7.2 drops the entries before the place where a sequence wraps, and does not lengthen the file. */
function stepsToReplay(wraps: boolean, { size, file }: HostFile): string {
  if (wraps) return `${ATTACH}, as qemu-img may replay only a part of this log`;
  if (size === file.size) return `${ATTACH}, or copy it and ${REPLAY}`;
  return `${ATTACH}, or copy it and give it the size that its log says, with '${commandToLengthen("FILE", size)}'\nThen ${REPLAY}`;
}

export function refuseOpenLog(log: LogState, host: HostFile): void {
  if (log.kind === "applied")
    throw new Unsupported(
      `it is a VHDX virtual disk that has a log that needs replay, so it ${NOT_CLOSED}`,
      stepsToReplay(log.wraps, host),
    );
  // qemu-img's check leaves such a log open.
  if (log.kind === "empty")
    throw new Unsupported(
      `it is a VHDX virtual disk whose log is open but empty, so it ${NOT_CLOSED}`,
      "stop its virtual machine, make a closed copy with 'qemu-img convert -f vhdx -O vhdx FILE new.vhdx', and repair that",
    );
}
