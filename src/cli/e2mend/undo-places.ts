import { basename, join } from "node:path";
import type { Job } from "../../job/job.js";
import type { Invocation } from "./invocation.js";

const SYSTEM_FOLDER = "/var/lib/e2fsprogs";
const OFF = "none";

/** The boot has no home folder. */
function stateFolders(): string[] {
  const { XDG_STATE_HOME, HOME, LOCALAPPDATA } = process.env;
  const folder = XDG_STATE_HOME || LOCALAPPDATA || (HOME && HOME !== "/" && join(HOME, ".local", "state"));
  return folder ? [join(folder, "e2mend")] : [];
}

export function undoPlaces({ flags, settings }: Invocation, device: string): Pick<Job, "undoFile" | "undoFolders"> {
  const named = flags.z.at(-1);
  const folder = process.env.E2FSPROGS_UNDO_DIR ?? settings.defaults.undo_dir;
  if (named === OFF) return {};
  if (folder === OFF || folder === "") return { undoFile: named || undefined };
  const usual = [...(process.platform === "win32" ? [] : [SYSTEM_FOLDER]), ...stateFolders()];
  const undoFile = named === "" ? join(folder ?? SYSTEM_FOLDER, `e2fsck-${basename(device)}.e2undo`) : named;
  // With a named file too, the folders are searched for a repair that was broken off.
  return { undoFile, undoFolders: folder === undefined ? usual : [folder] };
}
