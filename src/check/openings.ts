/**
 * A check opens its file system anew after each replay and each round. This holds the one that is open, and saves it.
 */
import type { TransactionalDevice } from "../device/pending-writes.js";
import { Feature } from "../format/superblock/features.js";
import { State } from "../format/superblock/superblock.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Stop } from "../policy/stop.js";
import type { Check } from "./check.js";
import { Context } from "./context.js";
import { markHalted } from "./finish/mark.js";
import { checkSizes } from "./superblock/fields.js";
import { checkProtectionBlock } from "./superblock/hidden-files.js";
import { checkJournal } from "./superblock/journal.js";
import { openFileSystem } from "./superblock/open.js";
import { haltUnlessReplayIsSafe, recoverJournal } from "./superblock/recovery.js";
import { backupDiffers } from "./superblock/skip.js";
import type { ReadErrorHandler } from "./unreadable/read-error-handler.js";
import { readSuperblock } from "../fs/layout/find-superblock.js";
import { refusalOfCopies } from "../salvage/older-copy.js";

export class Openings {
  #fs: FileSystem | undefined;
  /** Whether an earlier opening has left the backup superblocks out of date. */
  #backupsAreStale = false;
  #hasReplayed = false;
  #externalJournal: TransactionalDevice | undefined;

  constructor(
    private readonly check: Check,
    private readonly device: ReadErrorHandler,
  ) {}

  /** Nothing, if it could not be opened. */
  get fs(): FileSystem | undefined {
    return this.#fs;
  }

  async open(isFirst = false): Promise<Context> {
    const { check, device } = this;
    this.close();
    const fs = (this.#fs = await openFileSystem(check, device, isFirst));
    if (fs.isFromBackup) check.concerns.markProvisional();
    if (fs.isFromBackup && !check.lookUp(() => readSuperblock(device))) check.overwritten.noteLostStart();
    // However sound a backup is, Linux reads only the primary.
    if (fs.isFromBackup && check.options.superblock === undefined) check.concerns.markUnmountable();
    if (isFirst) check.emit({ type: "opened", label: fs.superblock.label, uuid: fs.superblock.uuid });
    if (isFirst) await this.chooseOlderCopy(fs);
    const context = new Context(check, fs);
    device.askThrough(context);
    return context;
  }

  async openAndRecover(isFirst = false): Promise<Context> {
    const context = await this.recover(await this.open(isFirst));
    this.check.options.onOpened?.(context.fs);
    return context;
  }

  /** Only a full check that leaves no error may overwrite the backups. */
  updateBackups(fs: FileSystem): void {
    fs.backupsAreStale ||= this.#backupsAreStale || backupDiffers(fs);
    fs.flush();
  }

  /** An external journal is committed last: its error mark may be cleared only once the superblock has the error. */
  save(): void {
    if (this.check.options.readOnly) return;
    this.#fs?.flushPrimary();
    this.device.commit();
    this.#externalJournal?.commit();
  }

  /**
   * For a check that ends early. What was repaired is kept, and the file system stays marked as needing a check.
   * Returns whether the repairs were dropped instead.
   */
  stop(ending: Stop["reason"]): boolean {
    const { check, device, fs } = this;
    // Once an early commit has written half of something, the other half must follow.
    // Only this run knows which files a format has overwritten, so an unformat should be whole or not at all.
    if (check.options.unformat && (device.isMidway || this.#hasReplayed))
      check.notice(
        "Part of the unformat is written. Take it back with its undo file, and then start again.",
        "warning",
      );
    const mayDrop = check.options.unformat || (check.concerns.isProvisional && ending !== "cancelled");
    if (mayDrop && !device.isMidway) {
      this.dropPending(ending);
      return true;
    }
    const hasChanges = check.decider.accepted > 0 || device.isMidway;
    if (fs && ending === "halted") fs.superblock.state |= State.errors;
    else if (fs && hasChanges) fs.superblock.state &= ~State.valid;
    if (ending === "halted" || hasChanges) this.save();
    return false;
  }

  private async chooseOlderCopy(fs: FileSystem): Promise<void> {
    const { options, salvage } = this.check;
    const copies = await options.openOlderCopies?.();
    salvage.olderCopy = copies?.find((copy) => copy.isOf(fs, options.unformat === true));
    if (!copies || salvage.olderCopy || options.toleratesOtherCopy) return;
    this.check.concerns.markProvisional();
    throw refusalOfCopies(copies, options.unformat ? "" : ".\nIf this one was made over it, add --unformat.");
  }

  /** Drops the pending writes. A halt still marks the primary superblock, as the disk has it, as having errors. */
  private dropPending(ending: Stop["reason"]): void {
    const { check, device } = this;
    if (check.options.readOnly) return;
    device.discard();
    this.#externalJournal?.discard();
    if (check.decider.accepted > 0)
      check.notice(
        "The repairs above are not written, as the check did not get far enough to confirm them.",
        "warning",
      );
    if (ending === "halted" && !check.options.unformat) markHalted(device);
    device.commit();
  }

  /** Writes what the present opening has in memory. */
  private close(): void {
    if (!this.check.options.readOnly) this.#fs?.flushPrimary();
    this.#backupsAreStale ||= this.#fs?.backupsAreStale ?? false;
    this.#fs = undefined;
  }

  /** Returns the opening that follows the replay, if there is one. */
  private async recover(context: Context): Promise<Context> {
    const { check, fs, options } = context;
    await check.pause();
    checkSizes(context);
    await checkProtectionBlock(context, this.device);
    const needsReplay = fs.has(Feature.needsRecovery);
    if (options.isMounted && needsReplay) return context;
    if (options.mode === "preen" && needsReplay) haltUnlessReplayIsSafe(context);
    const journal = checkJournal(context);
    this.#externalJournal ??= journal?.external;
    if (!journal || !fs.has(Feature.needsRecovery) || options.readOnly) return context;
    // The replay overwrites what this opening has in memory, so that must not be written after it.
    this.close();
    await recoverJournal(context, this.device, journal);
    this.#hasReplayed = true;
    const recovered = await this.open();
    checkSizes(recovered);
    checkJournal(recovered);
    return recovered;
  }
}
