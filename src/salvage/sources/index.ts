/** The sources of evidence, from the strongest to the weakest. Each finds candidates, and decides nothing. */
import type { Candidate, DamagedBlock, Finds } from "../candidate.js";
import type { SalvageState } from "../state.js";
import { flippedBlock, flippedInodes, flippedSmallInodes } from "./checksum.js";
import { lastLoggedInodes, loggedBlock, olderInodes } from "./journal.js";

/**
 * What must be known before a source runs. Each stage includes those before it.
 * `inodes`: what the sound inodes claim. `remains`: what the passes would keep of the damaged ones.
 * `names`: what the directories with a sound map list. `finds`: what lies in the blocks that nothing claims.
 * `allNames`: what every directory lists.
 */
export const STAGES = ["inodes", "remains", "names", "finds", "allNames"] as const;
export type SalvageStage = (typeof STAGES)[number];

export type SalvageSource = { readonly needs: SalvageStage } & (
  | {
      /** Nothing stands for a step after which other work may run. */
      readonly propose: (state: SalvageState, finds: Finds) => Iterable<Candidate | void>;
      /** Whether it runs again for as long as that gets anywhere. */
      readonly repeats?: boolean;
    }
  /** It is asked once about each damaged block, also about those that later restorations bring to light. */
  | { readonly proposeFor: (state: SalvageState, damaged: DamagedBlock) => Iterable<Candidate> }
);

/** The journal's copy of a block, if `isWanted`. */
function copyIf(
  isWanted: (structure: DamagedBlock["structure"], mayBeOutdated: boolean) => boolean,
): (state: SalvageState, damaged: DamagedBlock) => Candidate[] {
  return (state, damaged) =>
    [...loggedBlock(state, damaged)].filter(({ writer }) => isWanted(damaged.structure, writer === "anything"));
}

export const SOURCES: readonly SalvageSource[] = [
  // A checksum: one flipped bit.
  { needs: "inodes", propose: flippedInodes },
  { needs: "inodes", proposeFor: flippedBlock },
  // The journal, where Linux has written nothing newer: whole blocks.
  { needs: "inodes", propose: lastLoggedInodes },
  { needs: "inodes", proposeFor: copyIf((_, mayBeOutdated) => !mayBeOutdated) },
  // A checksum of 16 bits.
  { needs: "inodes", propose: flippedSmallInodes },
  // Older copies of the blocks of inodes that are there.
  {
    needs: "remains",
    proposeFor: copyIf((structure, mayBeOutdated) => mayBeOutdated && structure !== "directoryBlock"),
  },
  // A file's own blocks: its map, or a directory's inode. One directory may name the next.
  { needs: "finds", propose: (_, finds) => [{ kind: "maps", finds }] },
  { needs: "allNames", propose: (_, finds) => [{ kind: "directories", finds }], repeats: true },
  // Older copies of inodes, and of blocks of entries.
  { needs: "allNames", propose: olderInodes },
  {
    needs: "allNames",
    proposeFor: copyIf((structure, mayBeOutdated) => mayBeOutdated && structure === "directoryBlock"),
  },
  // The leaves of an extent tree: a lost file's inode.
  { needs: "allNames", propose: (_, finds) => [{ kind: "files", finds }] },
];
