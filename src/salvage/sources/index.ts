/** The sources of evidence, from the strongest to the weakest. Each finds candidates, and decides nothing. */
import type { Candidate, DamagedBlock, Finds, LaterWriter } from "../candidate.js";
import type { SalvageState } from "../state.js";
import { flippedBlock, flippedInodes, flippedSmallInodes, garbledMaps } from "./checksum.js";
import { copiedBlock, currentInodesOfCopy } from "./copy.js";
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

/** A source's copy of a block, if `isWanted`. */
function copyIf(
  source: typeof loggedBlock,
  isWanted: (writer: LaterWriter, structure: DamagedBlock["structure"]) => boolean,
): (state: SalvageState, damaged: DamagedBlock) => Candidate[] {
  return (state, damaged) => [...source(state, damaged)].filter(({ writer }) => isWanted(writer, damaged.structure));
}

/** An older copy's inode knows which blocks of a directory are destroyed too, so it goes first unless that has grown. */
function directoriesFrom({ olderCopy: copy }: SalvageState, finds: Finds): Candidate[] {
  return [...(copy ? [{ kind: "copiedInodes", copy, finds } as const] : []), { kind: "directories", finds }];
}

/** A directory that has come back from the copy may be what ties one that was made since. */
function copiedInodes(state: SalvageState, finds: Finds): Candidate[] {
  const { olderCopy: copy } = state;
  return copy ? [...directoriesFrom(state, finds), { kind: "copiedInodes", copy }] : [];
}

export const SOURCES: readonly SalvageSource[] = [
  // A checksum: one flipped bit.
  { needs: "inodes", propose: flippedInodes },
  { needs: "inodes", proposeFor: flippedBlock },
  // An older copy, where Linux has written nothing since.
  { needs: "inodes", propose: currentInodesOfCopy },
  { needs: "inodes", proposeFor: copyIf(copiedBlock, (writer) => writer === "nothing") },
  // The journal, where Linux has written nothing newer: whole blocks.
  { needs: "inodes", propose: lastLoggedInodes },
  { needs: "inodes", proposeFor: copyIf(loggedBlock, (writer) => writer !== "anything") },
  // The same from an older copy, for files that have not changed since.
  { needs: "inodes", proposeFor: copyIf(copiedBlock, (writer) => writer === "tool") },
  // A checksum of 16 bits.
  { needs: "inodes", propose: flippedSmallInodes },
  // A checksum and the bitmaps: one word of a map.
  { needs: "inodes", propose: garbledMaps },
  // Older copies of the blocks of inodes that are there.
  {
    needs: "remains",
    proposeFor: copyIf(loggedBlock, (writer, structure) => writer === "anything" && structure !== "directoryBlock"),
  },
  // A file's own blocks: its map, or a directory's inode. One directory may name the next.
  { needs: "finds", propose: (_, finds) => [{ kind: "maps", finds }] },
  { needs: "allNames", propose: directoriesFrom, repeats: true },
  // Older copies of inodes, and of blocks of entries.
  { needs: "allNames", propose: olderInodes },
  {
    needs: "allNames",
    proposeFor: copyIf(loggedBlock, (writer, structure) => writer === "anything" && structure === "directoryBlock"),
  },
  // What an older copy has, though the file system has been used since. One directory may name the next.
  { needs: "allNames", proposeFor: copyIf(copiedBlock, (writer) => writer === "anything") },
  { needs: "allNames", propose: copiedInodes, repeats: true },
  // The leaves of an extent tree: a lost file's inode.
  { needs: "allNames", propose: (_, finds) => [{ kind: "files", finds }] },
];
