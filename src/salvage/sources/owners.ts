/** Looks in the journal and an older copy for the inodes that the blocks which the search has found belonged to. */
import { isIntact } from "../../fs/garbage-inode.js";
import type { Finds } from "../candidate.js";
import type { SalvageState } from "../state.js";
import { tableBlocksOf, tableBlocksWithLosses } from "../table-blocks.js";
import { asReplayed } from "./journal.js";
import { inodeIn } from "./table-copies.js";
import type { OldCopy } from "../../journal/history.js";

/** Without checksums the finds have no seed, and the journal's directories are known by their number instead. */
function* findLoggedInodes(state: SalvageState, finds: Finds): Generator<void> {
  const { fs, history, writers } = state;
  const keys = new Set([
    ...finds.heads.map(({ seed, inode }) => seed ?? inode),
    ...finds.nodes.map(({ seed }) => seed),
  ]);
  if (!history || !writers || keys.size === 0) return;
  for (const { block, missing } of tableBlocksWithLosses(state, (block) => history.has(block))) {
    for (const copy of history.copiesOf(block)) {
      for (const inode of missing.map((number) => inodeIn(fs, copy, number))) {
        const key = fs.hasChecksums ? inode.checksumSeed(fs.checksumSeed) : inode.number;
        if (inode.mode === 0 || !keys.has(key) || !isIntact(fs, inode)) continue;
        keys.delete(key);
        finds.loggedInodes.set(key, asReplayed(state, writers, copy, inode.copy()));
        if (writers.since(copy) === "anything") finds.outdatedAt.set(key, copy.transaction);
      }
    }
    yield;
  }
}

/** The journal is newer, so the copy only adds the inodes that it lacks. */
function* findCopiedInodes(state: SalvageState, { heads, nodes, loggedInodes, outdatedAt }: Finds): Generator<void> {
  const { fs, olderCopy } = state;
  const keys = new Set([...heads.map(({ seed, inode }) => seed ?? inode), ...nodes.map(({ seed }) => seed)]);
  if (!olderCopy || keys.size === 0) return;
  for (const { missing } of tableBlocksWithLosses(state, () => true)) {
    for (const inode of missing.flatMap((number) => olderCopy.inode(number) ?? [])) {
      const key = fs.hasChecksums ? inode.checksumSeed(fs.checksumSeed) : inode.number;
      if (inode.linkCount === 0 || !keys.has(key) || loggedInodes.has(key)) continue;
      loggedInodes.set(key, inode);
      if (state.writerSinceCopy === "anything") outdatedAt.set(key, olderCopy);
    }
    yield;
  }
}

/** A tree may be left over from a file whose number another has by now, and an outdated bitmap still have it in use. */
function* findDeletedInodes(state: SalvageState, { nodes, loggedInodes }: Finds): Generator<void> {
  const { fs, history } = state;
  const seeds = new Set(nodes.flatMap(({ seed }) => (seed === undefined || loggedInodes.has(seed) ? [] : seed)));
  if (!history || seeds.size === 0) return;
  for (const { block, numbers } of tableBlocksOf(state)) {
    let newest: OldCopy | undefined;
    for (const copy of history.copiesOf(block)) {
      newest ??= copy;
      for (const number of numbers) {
        const inode = inodeIn(fs, copy, number);
        const seed = inode.checksumSeed(fs.checksumSeed);
        if (inode.mode === 0 || !seeds.has(seed) || !isIntact(fs, inode)) continue;
        seeds.delete(seed);
        const last = inodeIn(fs, newest, number);
        if (!isIntact(fs, last) || (last.linkCount > 0 && last.generation === inode.generation)) continue;
        const deleted = inode.copy();
        deleted.linkCount = 0;
        loggedInodes.set(seed, deleted);
      }
      yield;
    }
  }
}

export function* findFormerOwners(state: SalvageState, finds: Finds): Generator<void> {
  yield* findLoggedInodes(state, finds);
  yield* findDeletedInodes(state, finds);
  yield* findCopiedInodes(state, finds);
}
