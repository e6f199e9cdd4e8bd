import type { finish, pass1, pass2, pass3, pass4, pass5, safeguards, salvage, setup, sharedBlocks } from "./index.js";

/** The name of a problem. A later release may have more. */
export type ProblemName = keyof (typeof setup &
  typeof pass1 &
  typeof safeguards &
  typeof sharedBlocks &
  typeof pass2 &
  typeof pass3 &
  typeof pass4 &
  typeof pass5 &
  typeof finish &
  typeof salvage);
