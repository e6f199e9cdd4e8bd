/**
 * The constants that the fast lane shares with the rules. AssemblyScript cannot import this code, so the build writes
 * them to src/lane/shared.ts.
 */
import { ATTRIBUTE_ENTRY_FIELDS, ATTRIBUTE_ENTRY_SIZE, ATTRIBUTE_MAGIC } from "../format/attribute/attribute.js";
import { CASTAGNOLI } from "../util/crc.js";
import {
  ENTRY_FIELDS,
  ENTRY_HEADER_SIZE,
  LEAF_TAIL_SIZE,
  MIN_ENTRY_SIZE,
  TAIL_SIGNATURE,
} from "../format/directory/directory-entry.js";
import * as extent from "../format/inode/extent-node.js";
import { ROOT_FIELDS, ROOT_INFO_LENGTH } from "../format/directory/index-node.js";
import { FileType, InodeFlag, Mode } from "../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, INODE_FIELDS, MAP_OFFSET, MAP_SIZE, ReservedInode } from "../format/inode/inode.js";
import { HashVersion, MD4_ROUND_2, MD4_ROUND_3 } from "../format/directory/name-hash.js";
import type { Field } from "../format/struct.js";
import { DIRECT_POINTERS } from "../fs/mapping/block-map.js";
import { DIRECTORY_LISTS, INODE_LISTS } from "./lane-lists.js";
import { WORTH_INDEXING } from "./pass1/directory.js";
import { Note } from "./pass1/tally.js";
import { HASH_SHIFT, Trait } from "./state/directory-table.js";
import { Fact, LINKS_SHIFT, MANY_LINKS } from "./state/inode-facts.js";
import { Counter, FIRST_DEPTH_COUNTER } from "./state/statistics.js";

type Constants = Readonly<Record<string, number>>;

/** `largeFiles` under `COUNT_` becomes `COUNT_LARGE_FILES`. */
function prefixed(prefix: string, values: Constants): Constants {
  const nameOf = (key: string): string => prefix + key.replace(/[A-Z]/g, "_$&").toUpperCase();
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [nameOf(key), value]));
}

/** By their names in Linux. */
function offsetsOf(fields: Readonly<Record<string, Field>>): Constants {
  return Object.fromEntries(Object.values(fields).flatMap(([offset, , name]) => (name ? [[name, offset]] : [])));
}

function indexesOfNames(names: readonly string[]): Constants {
  return Object.fromEntries(names.map((name, index) => [name, index]));
}

/** By the type that each has in the lane. */
export const LANE_CONSTANTS: Readonly<Record<"i32" | "u32", Constants>> = {
  i32: {
    ...prefixed("", { ...offsetsOf(INODE_FIELDS), i_block: MAP_OFFSET, ...offsetsOf(ENTRY_FIELDS) }),
    ...prefixed("", { ...offsetsOf(extent.HEADER), ...extent.Leaf, ...extent.Index }),
    ...prefixed("", offsetsOf(ATTRIBUTE_ENTRY_FIELDS)),
    ...prefixed("DX_", offsetsOf(ROOT_FIELDS)),
    ...prefixed("TYPE_", FileType),
    ...prefixed("HASH_", HashVersion),
    ...prefixed("FACT_", Fact),
    ...prefixed("TRAIT_", Trait),
    ...prefixed("NOTE_", Note),
    ...prefixed("COUNT_", { ...Counter, firstDepth: FIRST_DEPTH_COUNTER }),
    ...prefixed("LIST_", { ...indexesOfNames(INODE_LISTS), ...indexesOfNames(DIRECTORY_LISTS) }),
    ...{ LINKS_SHIFT, MANY_LINKS, HASH_SHIFT, ROOT_INFO_LENGTH, MD4_ROUND_2, MD4_ROUND_3 },
  },
  u32: {
    ...prefixed("MODE_", Mode),
    ...prefixed("FLAG_", InodeFlag),
    ...{ ROOT_INODE: ReservedInode.root, BASE_INODE_SIZE, MAP_SIZE, DIRECT_POINTERS, WORTH_INDEXING, CASTAGNOLI },
    ...{ ENTRY_HEADER_SIZE, MIN_ENTRY_SIZE, LEAF_TAIL_SIZE, TAIL_SIGNATURE, ATTRIBUTE_MAGIC, ATTRIBUTE_ENTRY_SIZE },
    EXTENT_MAGIC: extent.EXTENT_MAGIC,
    EXTENT_SLOT_SIZE: extent.ENTRY_SIZE,
    ROOT_CAPACITY: extent.ROOT_CAPACITY,
    MAX_EXTENT_LENGTH: extent.MAX_EXTENT_LENGTH,
  },
};
