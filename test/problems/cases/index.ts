import { FINISH } from "./finish.js";
import { JOURNAL } from "./journal.js";
import { PASS1_ATTRIBUTES } from "./pass1-attributes.js";
import { PASS1_BLOCKS } from "./pass1-blocks.js";
import { SHARED_BLOCKS } from "./pass1-shared.js";
import { PASS1 } from "./pass1.js";
import { PASS2 } from "./pass2.js";
import { PASS3 } from "./pass3.js";
import { PASS4 } from "./pass4.js";
import { PASS5 } from "./pass5.js";
import { SAFEGUARDS } from "./safeguards.js";
import { SETUP } from "./setup.js";
import { UNREADABLE } from "./unreadable.js";

export const CASES = {
  "the superblock and descriptors": SETUP.flat(),
  "the journal and orphans": JOURNAL.flat(),
  "pass 1: inodes": PASS1.flat(),
  "pass 1: blocks": PASS1_BLOCKS.flat(),
  "pass 1: safeguards": SAFEGUARDS.flat(),
  "pass 1: attributes": PASS1_ATTRIBUTES.flat(),
  "passes 1B to 1E": SHARED_BLOCKS.flat(),
  "pass 2": PASS2.flat(),
  "pass 3": PASS3.flat(),
  "pass 4": PASS4.flat(),
  "pass 5": PASS5.flat(),
  "after the passes": FINISH.flat(),
  "a failing device": UNREADABLE.flat(),
};
