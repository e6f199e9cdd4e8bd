import { writeFileSync } from "node:fs";
import { join } from "node:path";

/** Puts a shell script in the place of a program. The wrapper looks for its programs beside itself first. */
export function standIn(folder, name, lines) {
  writeFileSync(join(folder, name), `#!/bin/sh\n${lines}\n`, { mode: 0o755 });
}
