/**
 * Without checksums, a block of inodes that was written to the wrong place looks sound. It shows by three signs together: its
 * inodes share their blocks with others, another block of the tables is just the same, and the journal has other inodes here.
 */
import { ownPointersOf } from "../fs/mapping/own-pointers.js";
import { crc32c } from "../util/crc.js";
import { sameBytes } from "../util/bytes.js";
import { getOrInsert } from "../util/collections.js";
import { Condition } from "./inode-states.js";
import { type TableBlock, tableBlocksOf } from "./table-blocks.js";
import { inodeIn } from "./sources/table-copies.js";
import type { SalvageState } from "./state.js";

function sharesBlocks({ fs, contested, states }: SalvageState, { numbers }: TableBlock, bytes: Uint8Array): boolean {
  const { geometry } = fs;
  const isShared = (number: number): boolean =>
    ownPointersOf(fs, inodeIn(fs, { bytes }, number)).some(
      ({ start }) => geometry.holdsBlock(start) && contested.has(geometry.clusterOf(start)),
    );
  return numbers.some((number) => states.isLive(number) && isShared(number));
}

/** The blocks of the tables that share, in sets of those with the same bytes. */
function* findTwins(state: SalvageState): Generator<void, TableBlock[][]> {
  const byContents = new Map<number, TableBlock[]>();
  for (const table of tableBlocksOf(state)) {
    if (!table.numbers.some((number) => state.states.isLive(number))) continue;
    const bytes = state.fs.readBlocks(table.block);
    if (sharesBlocks(state, table, bytes)) getOrInsert(byContents, crc32c(0, bytes), () => []).push(table);
    yield;
  }
  return [...byContents.values()].filter(({ length }) => length > 1);
}

/** Whether the journal's current copy is the block as it is. Nothing, if it has no such copy. */
function isAsLogged({ fs, history, writers }: SalvageState, { block }: TableBlock): boolean | undefined {
  const copy = history?.copyOf(block);
  return copy && writers?.since(copy) !== "anything" ? sameBytes(copy.bytes, fs.readBlocks(block)) : undefined;
}

/** Marks the inodes of such blocks as damaged. */
export function* surveyMisplacedTables(state: SalvageState): Generator<void> {
  const { fs, states, contested, history, unreadDirectories } = state;
  if (fs.hasInodeChecksums || contested.isEmpty || !history) return;
  for (const twins of yield* findTwins(state)) {
    const wrong = twins.filter((table) => isAsLogged(state, table) === false);
    for (const number of wrong.length < twins.length ? wrong.flatMap(({ numbers }) => numbers) : []) {
      states.setCondition(number, Condition.damaged);
      state.damagedInodes.add(number, 1);
      state.misplacedInodes.add(number, 1);
    }
  }
  const live = unreadDirectories.splice(0).filter((number) => states.isLive(number));
  for (const number of live) unreadDirectories.push(number);
}
