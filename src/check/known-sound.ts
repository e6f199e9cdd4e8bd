/**
 * Runs passes 1 and 2 without questions, to tell salvage which inodes and directory blocks are sound and need no second
 * look. The passes then use the same tallies again.
 */
import { FileType } from "../format/inode/inode-flags.js";
import { MemoryColumn } from "../util/column.js";
import { KnownSound, type SoundEntries } from "../salvage/known-sound.js";
import { liveState } from "../salvage/inode-states.js";
import type { Context } from "./context.js";
import type { InodeTally } from "./pass1/tally.js";
import { type DirectoryPiece, directoryPieces, RUN_FIELDS, RunField } from "./pass2/pieces.js";
import type { DirectoryTally } from "./pass2/tally.js";
import { DirectoryTable, Trait } from "./state/directory-table.js";
import { Fact, KIND_MASK, linksIn, MANY_LINKS, typeIn } from "./state/inode-facts.js";
import { NumberList } from "./state/number-list.js";
import { checkPieces } from "./threads/pieces.js";
import { inodePieces } from "./used-inodes.js";

const RUN_LENGTH = 4;

/** Whether pass 1's word about an inode has its type and exact link count, and no flag that calls for a closer look. */
function isPlain(facts: number): boolean {
  const type = typeIn(facts);
  if (type === FileType.unknown || (facts & KIND_MASK) !== (Fact.used | type)) return false;
  return type === FileType.directory || linksIn(facts) < MANY_LINKS;
}

function stateOf(facts: number): number {
  return isPlain(facts) ? liveState(typeIn(facts), linksIn(facts)) : 0;
}

function statesOf(facts: Int32Array, states: Int32Array): Int32Array {
  for (let index = 0, known = 0, state = 0; index < facts.length; index++) {
    // Most inodes are like the one before.
    if (facts[index] !== known) state = stateOf((known = facts[index]));
    states[index] = state;
  }
  return states;
}

function addInodes(
  { fs }: Context,
  knownSound: KnownSound,
  first: number,
  tally: InodeTally,
  scratch: Int32Array,
): void {
  const { facts, claims, attributeBlocks } = tally;
  const { states, claimed, contested } = knownSound;
  states.setRange(first, statesOf(facts, scratch.subarray(0, facts.length)));
  for (let at = 0; at < claims.length; at += 2) claimed.add(claims[at], claims[at + 1], contested);
  for (let at = 0; at < attributeBlocks.length; at += 2) claimed.add(fs.geometry.clusterOf(attributeBlocks[at]), 1);
}

function* runsIn(piece: DirectoryPiece): SoundEntries["runs"] {
  for (let at = 0; at < piece.length; at += RUN_FIELDS) {
    const count = piece[at + RunField.traits] & Trait.inline ? Infinity : piece[at + RunField.count];
    yield { directory: piece[at + RunField.inode], logical: piece[at + RunField.logical], count };
  }
}

function lastingCopyOf({ check }: Context, piece: DirectoryPiece, tally: DirectoryTally): SoundEntries["tally"] {
  if (Object.is(check.tallies.find(piece), tally)) return tally;
  return { references: tally.references.slice(), kinds: tally.kinds.slice(), adoptions: tally.adoptions.slice() };
}

/** Asks nothing, and changes nothing. */
export async function findKnownSound(context: Context): Promise<KnownSound> {
  const { fs } = context;
  context.check.tallies.expectReuse();
  const knownSound = new KnownSound(fs);
  const facts = context.check.newFacts();
  const directories = new DirectoryTable(new MemoryColumn());
  const directoryRuns = new NumberList();
  const scratch = new Int32Array(fs.geometry.inodesPerGroup);
  const stretches = inodePieces(context);
  await checkPieces<InodeTally>(
    context,
    { kind: "inodes", pieces: stretches, badBlocks: new Set() },
    (piece, tally) => {
      if (!tally) return;
      addInodes(context, knownSound, stretches[piece].first, tally, scratch);
      facts.setRange(stretches[piece].first, tally.facts);
      directories.addAll(tally.directories);
      for (let at = 0, runs = tally.directoryRuns; at < runs.length; at += RUN_LENGTH)
        if (knownSound.states.isLive(runs[at]))
          for (let field = 0; field < RUN_LENGTH; field++) directoryRuns.push(runs[at + field]);
    },
  );
  const pieces = directoryPieces({ fs, directories, directoryRuns });
  await checkPieces<DirectoryTally>(
    context,
    { kind: "directories", pieces, facts, encryptionPolicies: new Map() },
    (piece, tally) =>
      knownSound.entries.push({
        runs: runsIn(pieces[piece]),
        tally: tally && lastingCopyOf(context, pieces[piece], tally),
      }),
  );
  return knownSound;
}
