/** Prints the records of a journal as they lie there, committed or not. */
import { viewOf } from "../../util/bytes.js";
import { Inode, MAP_WORDS } from "../../format/inode/inode.js";
import { JOURNAL_MAGIC, JournalBlockType, JournalHeader } from "../../format/journal/journal.js";
import { testBit } from "../../util/bits.js";
import { readFastCommits } from "../../journal/fast-commit.js";
import type { Journal } from "../../journal/journal.js";
import { type LoggedBlock, readRevoked, readTags } from "../../journal/log-reader.js";
import { fieldLines } from "./commands/stat.js";
import type { Session } from "./session.js";
import { dotted, hex } from "./text.js";

const ROW_BYTES = 16;
const TYPE_NAMES: ReadonlyMap<number, string> = new Map([
  [JournalBlockType.descriptor, "descriptor block"],
  [JournalBlockType.commit, "commit block"],
  [JournalBlockType.revoke, "revoke table"],
]);

export interface LogSelection {
  /** Every logged and revoked block. */
  readonly all: boolean;
  /** The bytes of those that are shown. */
  readonly contents: boolean;
  /** Also what was replayed long ago. */
  readonly old: boolean;
  readonly block?: number;
  readonly inode?: { readonly number: number; readonly block: number; readonly offset: number };
  /** How many transactions to look for, past blocks that belong to none. */
  readonly transactions?: number;
}

export class LogPrinter {
  private sequence: number;
  private readonly showsRecords: boolean;

  constructor(
    private readonly session: Session,
    private readonly journal: Journal,
    private readonly selection: LogSelection,
  ) {
    this.sequence = journal.superblock.firstSequence;
    this.showsRecords = selection.all || (selection.block === undefined && !selection.inode);
  }

  print(): void {
    const { session, journal } = this;
    const { start, firstBlock } = journal.superblock;
    session.print(`Journal starts at block ${start}, transaction ${this.sequence}`);
    if (start !== 0 && (start < firstBlock || start >= journal.logEnd)) return session.fail("that is outside the log");
    if (start !== 0 || this.selection.old) this.printLog(start || firstBlock);
    for (const record of readFastCommits(journal, this.sequence)) {
      const details = Object.entries({ ...record, ...("extent" in record && record.extent) });
      const numbers = details.filter(([, value]) => typeof value === "number").map((pair) => pair.join(" "));
      const name = "name" in record ? `, name "${session.shown(record.name)}"` : "";
      session.print(`Fast commit: ${record.kind}, ${numbers.join(", ")}${name}`);
    }
  }

  /** One lap at most. */
  private printLog(start: number): void {
    const { session, journal, selection } = this;
    let commitsLeft = selection.transactions ?? Infinity;
    for (let distance = 0; distance < journal.logEnd - journal.superblock.firstBlock && commitsLeft > 0; distance++) {
      const position = journal.advance(start, distance);
      const header = new JournalHeader(journal.read(position));
      const { magic, sequence, blockType } = header;
      if (magic !== JOURNAL_MAGIC && selection.transactions !== undefined) continue;
      if (magic !== JOURNAL_MAGIC) return session.print(`No magic number at block ${position}: end of journal.`);
      if (sequence !== this.sequence) {
        session.print(`Found sequence ${sequence} (not ${this.sequence}) at block ${position}: end of journal.`);
        if (!selection.old) return;
      }
      const type = TYPE_NAMES.get(blockType);
      if (type === undefined) return session.print(`Unexpected block type ${blockType} at block ${position}.`);
      if (this.showsRecords)
        session.print(`Found expected sequence ${sequence}, type ${blockType} (${type}) at block ${position}`);
      if (blockType === JournalBlockType.descriptor) distance += this.printDescriptor(header, position);
      else if (blockType === JournalBlockType.revoke) this.printRevokes(header, position);
      else [this.sequence, commitsLeft] = [(this.sequence + 1) >>> 0, commitsLeft - 1];
    }
  }

  /** Returns how many data blocks follow. */
  private printDescriptor({ bytes, sequence }: JournalHeader, position: number): number {
    if (this.selection.all) this.session.print(`Dumping descriptor block, sequence ${sequence}, at block ${position}:`);
    const blocks = readTags(this.journal, bytes, position);
    for (const logged of blocks) this.printLogged(logged, sequence);
    return blocks.length;
  }

  private printLogged({ target, source, flags }: LoggedBlock, sequence: number): void {
    const { session, journal } = this;
    const { all, block, inode, contents } = this.selection;
    const bit = this.bitIn(target);
    if (!all && target !== block && target !== inode?.block && bit === undefined) return;
    const place = `${all ? "" : `sequence ${sequence}, `}journal block ${source}`;
    session.print(`  FS block ${target} logged at ${place} (flags 0x${hex(flags)})`);
    if (bit !== undefined) {
      const state = testBit(journal.read(source), bit) ? "SET" : "CLEAR";
      session.print(`    (block bitmap for block ${block ?? 0}: block is ${state})`);
    }
    if (target === inode?.block && journal.blockSize === session.fs.blockSize) {
      const { inodeSize } = session.fs.geometry;
      this.printInode(
        new Inode(journal.read(source).slice(inode.offset, inode.offset + inodeSize), inodeSize, inode.number),
      );
    }
    if (contents) this.printContents(journal.read(source));
  }

  /** The bit of the selected block, if `target` is the bitmap that holds it. */
  private bitIn(target: number): number | undefined {
    const { block } = this.selection;
    const fs = this.session.opened?.fs;
    if (block === undefined || !fs?.geometry.holdsBlock(block)) return undefined;
    const isBitmap = fs.groups.at(fs.geometry.groupOfBlock(block)).blockBitmap === target;
    return isBitmap ? fs.geometry.clusterOf(block) % fs.geometry.clustersPerGroup : undefined;
  }

  private printInode(inode: Inode): void {
    const { session } = this;
    session.print(`    (inode block for inode ${inode.number}):`);
    for (const line of fieldLines(session, inode)) session.print(`    ${line}`);
    const words = Array.from({ length: MAP_WORDS }, (_, word) => inode.mapWord(word));
    session.print(`    Blocks:  ${words.map((word, index) => (word === 0 ? "" : `(${index}+1): ${word} `)).join("")}`);
  }

  private printContents(bytes: Uint8Array): void {
    const view = viewOf(bytes);
    for (let offset = 0; offset < bytes.length; offset += ROW_BYTES) {
      const words = [0, 4, 8, 12].map((at) => hex(view.getUint32(offset + at, true), 8));
      this.session.print(
        `    ${hex(offset, 4)}:  ${words.join(" ")} ${dotted(bytes.subarray(offset, offset + ROW_BYTES))}`,
      );
    }
  }

  private printRevokes({ bytes, sequence }: JournalHeader, position: number): void {
    const { session } = this;
    const { all, block } = this.selection;
    if (all) session.print(`Dumping revoke block, sequence ${sequence}, at block ${position}:`);
    const revoked = readRevoked(this.journal, bytes);
    if (!revoked) session.fail(`the revoke table in block ${position} is damaged`);
    for (const target of revoked ?? []) {
      if (all) session.print(`  Revoke FS block ${target}`);
      else if (target === block)
        session.print(`  Revoke FS block ${target} at block ${position}, sequence ${sequence}`);
    }
  }
}
