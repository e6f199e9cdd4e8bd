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
  if (named) return named === OFF ? {} : { undoFile: named };
  const folder = process.env.E2FSPROGS_UNDO_DIR ?? settings.defaults.undo_dir;
  if (folder === OFF || folder === "") return {};
  if (named === "") return { undoFile: join(folder ?? SYSTEM_FOLDER, `e2fsck-${basename(device)}.e2undo`) };
  if (folder !== undefined) return { undoFolders: [folder] };
  return { undoFolders: [...(process.platform === "win32" ? [] : [SYSTEM_FOLDER]), ...stateFolders()] };
}
