/** Weighs the inodes of an older copy, after which the file system has been used. Each must still have its old name. */
import { FileType } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { groupBy } from "../../util/collections.js";
import type { Finds } from "../candidate.js";
import type { OlderCopy } from "../older-copy.js";
import { tableBlockOf } from "../sources/table-copies.js";
import type { SalvageState } from "../state.js";
import { ownershipOf, rulingOnInodes } from "./inodes.js";
import { withHoldingEntries } from "./old-entries.js";
import { type Ruling, withoutRivals } from "./ruling.js";
import { unrefutedInCopy } from "./unrefuted.js";

/** A name that the copy does not give it may be that of another file, which has taken its number. */
function hasOldName(state: SalvageState, copy: OlderCopy, { number, type }: Inode): boolean {
  const names = state.danglingNames.get(number) ?? [];
  if (names.some(({ fileType }) => fileType !== FileType.unknown && fileType !== type)) return false;
  return number === ReservedInode.root || names.some(({ directory, name }) => copy.lists(directory, name, number));
}

/** Blocks with its seed that the old map lacks show that it has grown. Without checksums, only its own blocks can tell. */
function growthTest({ fs }: SalvageState, { heads, leaves }: Finds): (old: Inode) => boolean {
  const bySeed = groupBy([...heads, ...leaves], ({ seed }) => seed);
  const numbers = new Set(heads.map(({ inode }) => inode));
  return (old) => {
    if (!fs.hasChecksums) return numbers.has(old.number);
    const { extents } = new Mapping(fs, old);
    const isMapped = (block: number): boolean =>
      extents.some(({ physical, length }) => block >= physical && block < physical + length);
    return (bySeed.get(old.checksumSeed(fs.checksumSeed)) ?? []).some(({ block }) => !isMapped(block));
  };
}

/** With `finds`, only directories, and only those that their own blocks have nothing to add to. */
export function* weighCopiedInodes(state: SalvageState, copy: OlderCopy, finds: Finds | undefined): Generator<Ruling> {
  const { fs } = state;
  const mayHaveGrown = finds && growthTest(state, finds);
  const holding = [ReservedInode.root, ...state.danglingNames.keys()].flatMap((number) => {
    const old = !finds || copy.inode(number)?.isDirectory ? unrefutedInCopy(state, copy, number) : undefined;
    return old && hasOldName(state, copy, old) && !mayHaveGrown?.(old) ? old : [];
  });
  const held = withoutRivals(holding, (inode) => new Mapping(fs, inode).extents);
  held.sort((one, other) => one.number - other.number);
  for (const [block, inodes] of groupBy(held, ({ number }) => tableBlockOf(fs, number))) {
    // An earlier ruling may have brought a file to light that has its blocks.
    const records = inodes
      .filter((old) => state.states.isMissing(old.number) && ownershipOf(state, old) !== "refuted")
      .map((old) => withHoldingEntries(state, copy, old));
    if (records.length > 0)
      yield rulingOnInodes(state, records, { source: "copy", block, isNewest: false, hasProvenRights: false });
  }
}
