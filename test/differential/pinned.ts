/** The images of CI's run that each rule of `BY_OUTCOME` may excuse. Any other that comes to need one fails the test. */
export const PINNED = { "after-a-no": [], "same-end": [], finishes: [], boots: [] };
