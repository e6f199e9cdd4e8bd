import { describe, it } from "vitest";
import { CASES } from "./cases/index.js";
import { titleOf } from "./support/case.js";
import { tryCase } from "./support/trial.js";

/** Two cases need very large images. */
const TIMEOUT = 600_000;

describe.each(Object.keys(CASES))("%s", (part) => {
  for (const recipe of CASES[part])
    it(titleOf(recipe) + (recipe.isSlow ? " (slow)" : ""), () => tryCase(recipe), TIMEOUT);
});
