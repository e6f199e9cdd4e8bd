/** What the command line and the config ask to be told. None of it reaches the check. */
import type { Settings } from "../../config/settings.js";
import type { Mode } from "../../policy/policy.js";
import type { Arguments } from "./arguments.js";
import type { ProgressRequest } from "./progress.js";

export interface ReportChoices {
  readonly words: readonly string[];
  readonly flags: Arguments;
  readonly settings: Settings;
  readonly mode: Mode;
  readonly now: number;
  readonly progress: ProgressRequest | undefined;
  /** For a helper process: whether the text that it sends goes on to a terminal. */
  readonly isWatched?: boolean;
  /** The command that checks the file system at hand with other flags. */
  readonly commandWith?: (flags: string) => string;
}
