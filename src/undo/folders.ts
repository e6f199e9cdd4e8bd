/** Where undo files go. The commands and the library all choose here, so that each finds what another left. */
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { env, platform } from "node:process";
import { orNothing } from "../util/attempt.js";

const SYSTEM_FOLDER = "/var/lib/e2fsprogs";
const OFF = "none";

export interface UndoChoice {
  /** The undo file that the user named. If it cannot be written, the job fails before any change. */
  readonly undoFile?: string;
  /** The default folders. Without `undoFile` the first that will do is used; if none will, the job says so and goes on. */
  readonly undoFolders?: readonly string[];
  /** Where else the undo file of a repair that was broken off may lie. */
  readonly searchedFolders?: readonly string[];
}

/** The best first. */
function stateFolders(): string[] {
  // A boot has no home, and neither may a container's user.
  const home = orNothing(homedir) ?? "";
  const inHome = home.length > 1 && join(home, platform === "win32" ? "AppData/Local" : ".local/state");
  return [env.XDG_STATE_HOME, env.LOCALAPPDATA, inHome].flatMap((folder) => (folder ? join(folder, "e2mend") : []));
}

/** The folder that the environment or else a config names. */
function chosenFolder(configured: string | undefined): string | undefined {
  const folder = env.E2FSPROGS_UNDO_DIR ?? configured;
  return folder === "" ? OFF : folder;
}

/** What `-z ""` stands for, in the manner of the e2fsprogs program that is named. */
export function conventionalUndoFile(program: string, device: string, configured?: string): string | undefined {
  const folder = chosenFolder(configured) ?? SYSTEM_FOLDER;
  return folder === OFF ? undefined : join(folder, `${program}-${basename(device)}.e2undo`);
}

/** For a check of a file or block device. `configured` is the config's `undo_dir`. */
export function chooseUndo(undoFile: string | undefined, configured?: string): UndoChoice {
  const folder = chosenFolder(configured);
  const system = platform === "win32" ? [] : [SYSTEM_FOLDER];
  const state = stateFolders();
  const undoFolders = folder === undefined ? [...system, ...state.slice(0, 1)] : folder === OFF ? [] : [folder];
  return { undoFile, undoFolders, searchedFolders: [...system, ...state] };
}
