import type { Plan } from "../../library/target-check.js";
import type { Invocation } from "./invocation.js";
import { requests } from "./signals.js";
import { findJournal } from "./target.js";
import { undoPlaces } from "./undo-places.js";
import { badBlockUpdate, discardAfter, flushFirst, scratchColumns } from "./upkeep.js";

/** What the command line asks to be done to each file system of the image at `path`. */
export function planFor(invocation: Invocation, path: string): Plan {
  const { flags, extended, settings, options } = invocation;
  return {
    options,
    isDryRun: flags["dry-run"] > 0,
    signal: requests.cancelled,
    writesEveryBlock: flags.c > 1,
    jobFor: () => ({
      ...undoPlaces(invocation, path),
      scratchFolder: settings.scratchFiles.directory,
      findJournal: (uuid) => findJournal({ path }, flags.j.at(-1), uuid),
    }),
    hooksFor: (check) => ({
      beforePasses: badBlockUpdate(check, invocation),
      makeColumn: scratchColumns(check, invocation),
    }),
    before: flags.F ? flushFirst : undefined,
    after: extended.discard ? discardAfter : undefined,
  };
}
