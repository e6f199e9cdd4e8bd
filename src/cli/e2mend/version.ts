/** `-V` */
import { basename } from "node:path";
import { VERSION } from "../../version.js";
import { stderr, stdout } from "../output.js";

/** The release whose behaviour is kept to, as it names itself. */
const E2FSCK_VERSION = "1.47.4 (6-Mar-2025)";

/** A script has the name of its link in `argv`, and a single executable in `argv0`. */
function standsInForE2fsck(): boolean {
  return [process.argv[1], process.argv0].some((path) => /^(e2fsck|fsck\.ext[234])(\.exe)?$/.test(basename(path)));
}

/** Programs that call e2fsck read its version from standard error, to learn which flags it has. */
export function printVersion(): void {
  if (standsInForE2fsck()) stderr.write(`e2fsck ${E2FSCK_VERSION}\n\tUsing e2mend ${VERSION}\n`);
  else stdout.write(`e2mend ${VERSION}\n`);
}
