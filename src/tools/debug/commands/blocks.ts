/** Looking at single blocks, and spoiling them. */
import { OperationalError } from "../../../device/device.js";
import { ATTRIBUTE_HEADER_SIZE, AttributeBlock } from "../../../format/attribute/attribute.js";
import { isZero } from "../../../util/bytes.js";
import { freeBlocks } from "../../../fs/write/allocator.js";
import { printAttributeEntries, printBytes } from "../byte-dumps.js";
import { type Command, type CommandWords, MisuseError } from "../command.js";
import { extentHolding } from "../file-blocks.js";
import type { Session } from "../session.js";
import { dotted, hex, quoted } from "../text.js";
import { parseNumber, parseOptional } from "../words.js";

const RESERVED_WORDS = [20, 24, 28];

/** With -f, the number counts from the start of that file. */
function blockOf(session: Session, { operands: [word], flags }: CommandWords): number {
  const file = flags.get("f");
  if (file === undefined) return parseNumber(word, "the block");
  const logical = parseNumber(word, "the block");
  const extent = extentHolding(session, session.inode(file), logical);
  if (!extent) throw new OperationalError(`${quoted(file)} has no block ${logical}`);
  return extent.physical + logical - extent.logical;
}

function dumpBlock(session: Session, given: CommandWords): void {
  const bytes = session.fs.readBlocks(blockOf(session, given));
  if (!given.flags.has("x")) return printBytes(session, bytes);
  const { magic, referenceCount, blockCount, hash, checksum, view } = new AttributeBlock(bytes);
  session.print(
    `magic = ${hex(magic, 8)}, length = ${bytes.length}\nrefcount = ${referenceCount}, blocks = ${blockCount}`,
  );
  session.print(`hash = ${hex(hash, 8)}, checksum = ${hex(checksum, 8)}`);
  session.print(`reserved: ${RESERVED_WORDS.map((offset) => hex(view.getUint32(offset, true), 8)).join(" ")}\n`);
  printAttributeEntries(session, bytes, ATTRIBUTE_HEADER_SIZE, 0);
}

function zapBlock(session: Session, given: CommandWords): void {
  const { fs } = session;
  const { flags } = given;
  if (flags.has("b") && (flags.has("o") || flags.has("l"))) throw new MisuseError("-b goes with neither -o nor -l");
  const bit = parseOptional(flags.get("b"), "the bit", 0, 8 * fs.blockSize - 1);
  const offset = parseOptional(flags.get("o"), "the offset", 0, fs.blockSize - 1) ?? 0;
  const length = parseOptional(flags.get("l"), "the length", 0, fs.blockSize - offset) ?? fs.blockSize;
  const pattern = parseOptional(flags.get("p"), "the pattern", 0, 0xff) ?? 0;
  const block = blockOf(session, given);
  const bytes = fs.readBlocks(block);
  if (bit === undefined) bytes.fill(pattern, offset, offset + length);
  else bytes[bit >>> 3] ^= 1 << (bit & 7);
  fs.writeBlocks(block, bytes);
}

function dumpUnused(session: Session): void {
  const { fs } = session;
  for (const { start, count } of freeBlocks(fs)) {
    for (let block = start; block < start + count; block++) {
      const bytes = fs.readBlocks(block);
      if (isZero(bytes)) continue;
      session.print(`\nUnused block ${block} contains non-zero data:\n`);
      if (session.host.isTerminal) session.print(dotted(bytes));
      else session.writeBytes(bytes);
    }
  }
}

export const BLOCK_COMMANDS: readonly Command[] = [
  {
    names: ["bd", "bdump", "block_dump"],
    usage: "[-x] [-f FILE] BLOCK",
    help: "Show the bytes of a block; -x as attributes",
    run: dumpBlock,
  },
  {
    names: ["zap", "zap_block"],
    usage: "[-f FILE] [-o OFFSET] [-l LENGTH] [-p PATTERN] [-b BIT] BLOCK",
    help: "Overwrite bytes of a block, or flip one bit",
    writes: true,
    run: zapBlock,
  },
  {
    names: ["dump_unused"],
    usage: "",
    help: "Print the free blocks that are not zeros",
    bitmaps: true,
    run: dumpUnused,
  },
];
