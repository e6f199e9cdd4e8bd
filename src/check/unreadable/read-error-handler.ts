import { causeOf, ReadError, readIfPossible, readWithRetry, WriteError } from "../../device/device.js";
import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { PAGE_SIZE, type Sharing, type TransactionalDevice } from "../../device/pending-writes.js";
import { failureOf } from "../../util/attempt.js";
import type { Context } from "../context.js";
import { questionAbout } from "./ask.js";
import { BlockOwners } from "./block-owners.js";
import { UNREADABLE_PROBLEMS } from "./problems.js";

/** A device that tries a failed read again block by block, and asks what to do about a block that still fails. */
export class ReadErrorHandler implements TransactionalDevice {
  private context: Context | undefined;
  private owners: BlockOwners | undefined;
  /** The pages that are taken as zeros, and the blocks for which that was declined. */
  private readonly ignoredPages = new Set<number>();
  private readonly declinedBlocks = new Set<number>();

  constructor(
    private readonly device: TransactionalDevice,
    private readonly onWrite?: (position: number, length: number) => void,
  ) {}

  get size(): number {
    return this.device.size;
  }

  get isMidway(): boolean | undefined {
    return this.device.isMidway;
  }

  /** Until a file system is open there is nobody to ask, and a read that fails twice fails. */
  askThrough(context: Context): void {
    this.context = context;
    this.owners = undefined;
  }

  read(target: Uint8Array, position: number): void {
    try {
      this.device.read(target, position);
    } catch (error) {
      if (!(error instanceof ReadError) || position < 0 || position + target.length > this.size) throw error;
      this.readSingly(target, position);
    }
  }

  /** A write of part of a page has to read the rest. */
  write(source: Uint8Array, position: number): void {
    // A round that is broken off for salvage must leave the evidence as it is.
    if (this.context?.isBrokenOff) return;
    this.onWrite?.(position, source.length);
    try {
      this.device.write(source, position);
    } catch (error) {
      if (!(error instanceof ReadError)) throw error;
      this.readSingly(new Uint8Array(source.length), position);
      this.device.write(source, position);
    }
  }

  sync(): void {
    this.device.sync();
  }

  commit(): void {
    this.device.commit();
  }

  abandon(position: number, length: number): void {
    this.device.abandon?.(position, length);
  }

  discard(): void {
    this.device.discard();
  }

  share(): Sharing | undefined {
    return this.ignoredPages.size > 0 ? undefined : this.device.share?.();
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return fileSpansOf(this.device, position, length);
  }

  private readSingly(target: Uint8Array, position: number): void {
    if (this.context) this.context.check.hasFailedRead = true;
    const blockSize = this.context?.fs.blockSize ?? PAGE_SIZE;
    for (let start = position - (position % blockSize); start < position + target.length; start += blockSize) {
      const bytes = this.readBlock(start, Math.min(blockSize, this.size - start));
      const from = Math.max(start, position);
      target.set(bytes.subarray(from - start, position + target.length - start), from - position);
    }
  }

  /** Keeps what pages of the block can be read. */
  private readBlock(position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    const failures = new Map<number, ReadError>();
    for (let start = 0; start < length; start += PAGE_SIZE) {
      const page = (position + start) / PAGE_SIZE;
      const part = bytes.subarray(start, start + PAGE_SIZE);
      const failure = failureOf(ReadError, () => readWithRetry(this.device, part, position + start));
      if (failure) part.fill(0);
      if (failure && !this.ignoredPages.has(page)) failures.set(page, failure);
    }
    const [error] = failures.values();
    if (failures.size > 0) this.askAboutUnreadable([...failures.keys()], error);
    return bytes;
  }

  /** Returns only if the pages are to be taken as zeros. */
  private askAboutUnreadable(pages: readonly number[], error: ReadError): void {
    const { context, device } = this;
    if (!context || context.check.isLookingUp) throw error;
    const block = Math.floor((pages[0] * PAGE_SIZE) / context.fs.blockSize);
    if (this.declinedBlocks.has(block)) throw error;
    if (!context.options.readOnly) this.checkAlive(error);
    const owners = (this.owners ??= new BlockOwners(context.fs));
    const [problem, values] = context.check.lookUp(() => questionAbout(context, owners.ownerOf(block)));
    const isIgnored = context.shouldFix(problem, { ...values, block, error: causeOf(error.cause ?? error) });
    // The round is broken off, so the rules that get these zeros can no longer raise or change anything.
    if (context.isBrokenOff) return;
    // A rule may yet offer to replace the block.
    for (const page of pages) device.abandon?.(page * PAGE_SIZE, PAGE_SIZE);
    if (!isIgnored) {
      this.declinedBlocks.add(block);
      throw error;
    }
    for (const page of pages) this.ignoredPages.add(page);
    if (!context.shouldFix(UNREADABLE_PROBLEMS.rewriteUnreadable, { block })) return;
    for (const page of pages) device.write(new Uint8Array(PAGE_SIZE), page * PAGE_SIZE);
  }

  /** A disk that has been unplugged must not be taken for one that is full of zeros. */
  private checkAlive(error: ReadError): void {
    const pages = this.size / PAGE_SIZE;
    if ([Math.floor(pages / 2), pages - 1].some((page) => readIfPossible(this.device, page * PAGE_SIZE, PAGE_SIZE)))
      return;
    throw new WriteError(`the device has stopped answering: ${error.message}`, { cause: error });
  }
}
