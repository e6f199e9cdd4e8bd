import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { withFixture } from "../tools/fixture/build.js";
import { OBJECT, PATH, validateArgument } from "./validate.js";

export interface Fixture {
  readonly image: Uint8Array;
  /** Those of the recipe's `expect` lines, as a finding's `code` spells them. */
  readonly expectedCodes: readonly string[];
  readonly warnings: readonly string[];
}

/**
 * Builds the image of a recipe, which is given by its path or `file:` URL. Rejects with the line of the first mistake.
 * A recipe's commands reach the host's files, so build only those that you trust.
 */
export function buildFixture(recipe: string | URL): Promise<Fixture>;
export async function buildFixture(recipe: string | URL, options?: unknown): Promise<Fixture> {
  // The index that `recipes.map(buildFixture)` passes is no mistake.
  if (OBJECT.accepts(options)) throw new TypeError("buildFixture takes no options");
  const path = recipe instanceof URL ? fileURLToPath(recipe) : recipe;
  validateArgument(path, PATH, "the recipe");
  return withFixture(path, ({ path: built, ...rest }) => ({ image: readFileSync(built), ...rest }));
}
