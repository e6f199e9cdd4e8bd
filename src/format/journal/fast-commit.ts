/** Fast commits: a list of tagged records at the end of the journal, each stating an outcome. Little-endian. */
import { viewOf } from "../../util/bytes.js";
import { crc32c } from "../../util/crc.js";
import { type Extent, ExtentNode } from "../inode/extent-node.js";
import { MAX_NAME_LENGTH } from "../directory/directory-entry.js";
import { BASE_INODE_SIZE } from "../inode/inode.js";

const Tag = { addRange: 1, deleteRange: 2, create: 3, link: 4, unlink: 5, inode: 6, pad: 7, tail: 8, head: 9 } as const;
const TAG_HEADER_SIZE = 4;
const EXTENT_HEADER_SIZE = 12;

export type FastCommitRecord =
  | { readonly kind: "addRange"; readonly inode: number; readonly extent: Extent }
  | { readonly kind: "deleteRange"; readonly inode: number; readonly logical: number; readonly length: number }
  | {
      readonly kind: "create" | "link" | "unlink";
      readonly inode: number;
      readonly parent: number;
      readonly name: Uint8Array;
    }
  | { readonly kind: "inode"; readonly inode: number; readonly bytes: Uint8Array };

function parseExtent(bytes: Uint8Array): Extent {
  return ExtentNode.inBlock(Buffer.concat([new Uint8Array(EXTENT_HEADER_SIZE), bytes])).extent(0);
}

/** Nothing, if the tag is unknown or its value has the wrong size. */
function parseRecord(tag: number, value: Uint8Array): FastCommitRecord | undefined {
  const word = (index: number): number => viewOf(value).getUint32(4 * index, true);
  const { length } = value;
  if (tag === Tag.addRange && length === 16)
    return { kind: "addRange", inode: word(0), extent: parseExtent(value.subarray(4)) };
  if (tag === Tag.deleteRange && length === 12)
    return { kind: "deleteRange", inode: word(0), logical: word(1), length: word(2) };
  if (tag === Tag.inode && length >= 4 + BASE_INODE_SIZE)
    return { kind: "inode", inode: word(0), bytes: value.subarray(4) };
  const kind = (["create", "link", "unlink"] as const).find((name) => Tag[name] === tag);
  return kind && length > 8 && length <= 8 + MAX_NAME_LENGTH
    ? { kind, parent: word(0), inode: word(1), name: value.subarray(8) }
    : undefined;
}

/** The transaction that the fast commits belong to, if this is their first block. */
export function sequenceOfFastCommits(block: Uint8Array): number | undefined {
  const view = viewOf(block);
  return view.getUint16(0, true) === Tag.head ? view.getUint32(TAG_HEADER_SIZE + 4, true) : undefined;
}

/** The records of every whole fast commit that belongs to the transaction `sequence`. */
export function parseFastCommits(blocks: Iterable<Uint8Array>, sequence: number): FastCommitRecord[] {
  const records: FastCommitRecord[] = [];
  let committed = 0;
  let crc = 0;
  let hasHead = false;
  for (const block of blocks) {
    const view = viewOf(block);
    for (let at = 0, end; at + TAG_HEADER_SIZE <= block.length; at = end) {
      const tag = view.getUint16(at, true);
      const start = at + TAG_HEADER_SIZE;
      end = start + view.getUint16(at + 2, true);
      const hasTwoWords = end <= block.length && end - start >= 8;
      if (tag === Tag.head)
        hasHead = hasTwoWords && view.getUint32(start, true) === 0 && view.getUint32(start + 4, true) === sequence;
      if (!hasHead || end > block.length) return records.slice(0, committed);
      if (tag === Tag.tail) {
        const isWhole =
          hasTwoWords &&
          view.getUint32(start, true) === sequence &&
          view.getUint32(start + 4, true) === crc32c(crc, block.subarray(at, start + 4));
        if (!isWhole) return records.slice(0, committed);
        [committed, crc] = [records.length, 0];
        continue;
      }
      const record = parseRecord(tag, block.subarray(start, end));
      if (record) records.push(record);
      else if (tag !== Tag.head && tag !== Tag.pad) return records.slice(0, committed);
      crc = crc32c(crc, block.subarray(at, end));
    }
  }
  return records.slice(0, committed);
}

/** The same, but nothing if a later block ends a fast commit too, which shows that one before it has been damaged. */
export function parseAllFastCommits(blocks: readonly Uint8Array[], sequence: number): FastCommitRecord[] | undefined {
  const hasTail = (block: Uint8Array): boolean => {
    const view = viewOf(block);
    for (let at = 0; at + TAG_HEADER_SIZE + 4 <= block.length; at++)
      if (view.getUint16(at, true) === Tag.tail && view.getUint32(at + TAG_HEADER_SIZE, true) === sequence) return true;
    return false;
  };
  const records = parseFastCommits(blocks, sequence);
  const beforeLast = parseFastCommits(blocks.slice(0, Math.max(0, blocks.findLastIndex(hasTail))), sequence);
  return records.length > beforeLast.length ? records : undefined;
}
