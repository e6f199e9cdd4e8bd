import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { ROOT } from "../support/files.js";

/** A file that version 0.1.0 wrote. */
export const storedBytes = (name) => gunzipSync(readFileSync(join(ROOT, "test/released/0.1.0", `${name}.gz`)));
