import { createHash } from "node:crypto";

/** Choices that follow from a text. */
export function seeded(seed) {
  let draws = 0;
  const below = (limit) => createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32LE() % limit;
  return { below, pick: (choices) => choices[below(choices.length)] };
}
