/** Starting this program again, whether it is a script or a single executable. */
import { fileURLToPath } from "node:url";

/** The asset under which a single executable holds its own source. */
const SOURCE_ASSET = "e2mend.cjs";

const single = () => process.getBuiltinModule("node:sea");

/** The arguments that come before the program's own, when `process.execPath` is run. */
export function ownArguments(): string[] {
  return single().isSea() ? [] : [fileURLToPath(import.meta.url)];
}

export function ownScript(): { readonly script: string; readonly isSource: boolean } {
  const isSource = single().isSea();
  return { isSource, script: isSource ? single().getAsset(SOURCE_ASSET, "utf8") : fileURLToPath(import.meta.url) };
}
