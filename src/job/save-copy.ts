/** `--save-copy`: a file system's metadata, as a qcow2 file. An older copy stays until the new one is whole. */
import * as files from "node:fs";
import { basename, dirname, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { causeOf, codeOf, type Device, failingAs, OperationalError, WriteError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { withFile } from "../device/peek.js";
import type { InodeStore } from "../fs/inode-store.js";
import { InodeMetadata, layoutInUse, tablePieces } from "../fs/layout/metadata-blocks.js";
import { openToRead } from "../fs/read/open.js";
import type { Listener } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { isBlockDevice, isSameFile, statusOf } from "../system/kernel-files.js";
import { liesOn, sharesDiskWith } from "../system/storage.js";
import { syncFolder } from "../undo/names.js";
import { orNothing } from "../util/attempt.js";
import { BitSet } from "../util/bit-set.js";
import { roundUp } from "../util/bytes.js";
import { isWrittenForm, Qcow2Writer } from "../volume/qcow2/writer.js";
import { reasonToKeep } from "./replaced-copy.js";
import type { JobResult } from "./result.js";

const OWNER_ONLY = 0o600;
const READ_BYTES = 1 << 20;
const STEPS_PER_TURN = 32;

/** Gives the event loop a turn now and then, and throws once the run is cancelled. */
function pacer(signal: AbortSignal): () => Promise<void> {
  let steps = 0;
  return async () => {
    if (++steps % STEPS_PER_TURN === 0) await setImmediate();
    signal.throwIfAborted();
  };
}

async function writeMetadata(fs: InodeStore, file: Pick<Device, "write">, signal: AbortSignal): Promise<void> {
  const { blockSize, geometry } = fs;
  const pace = pacer(signal);
  const blocks = new BitSet();
  for (const { start, count } of layoutInUse(fs)) blocks.add(start, count);
  const metadata = new InodeMetadata(fs, ({ start, count }) => blocks.add(start, count));
  for (const piece of tablePieces(fs)) {
    metadata.visit(piece);
    await pace();
  }
  const writer = new Qcow2Writer(file, geometry.blockCount * blockSize, blockSize);
  const perCluster = writer.clusterSize / blockSize;
  const buffer = new Uint8Array(READ_BYTES);
  for (let next = blocks.find(0, geometry.blockCount, true); next < geometry.blockCount;) {
    const start = next - (next % perCluster);
    const end = roundUp(blocks.find(next, start + READ_BYTES / blockSize, false), perCluster);
    const bytes = buffer.subarray(0, (end - start) * blockSize).fill(0);
    for (const [first, last] of blocks.runs(start, Math.min(end, geometry.blockCount)))
      fs.readBlocks(first, bytes.subarray((first - start) * blockSize, (last - start) * blockSize));
    writer.add(bytes, start * blockSize);
    next = blocks.find(end, geometry.blockCount, true);
    await pace();
  }
  writer.finish();
}

export class SavedCopy {
  /** Without links, so that a link to a copy stays one. */
  private readonly path: string;

  /** Refuses a place that will not do, before the check has taken its time. `disk` is what is being checked. */
  constructor(
    private readonly given: string,
    private readonly disk: string | undefined,
  ) {
    const refuse = (reason: string): never => {
      throw new OperationalError(`no copy can be saved as ${given}: ${reason}`);
    };
    const folder = failingAs(OperationalError, `no copy can be saved in ${dirname(given)}`, () => {
      files.accessSync(`${dirname(given)}/`, files.constants.W_OK);
      return files.realpathSync(dirname(given));
    });
    this.path = orNothing(() => files.realpathSync(given)) ?? join(folder, basename(given));
    const status = statusOf(this.path);
    if (disk !== undefined && isSameFile(this.path, disk)) refuse("that is what is being checked");
    if (disk !== undefined && liesOn(this.path, disk)) refuse("it would lie on the file system that is being checked");
    if (given.endsWith("/") || (status && !status.isFile())) refuse("that is not the name of a regular file");
    if (status?.size && !withFile(this.path, isWrittenForm)) refuse("it would replace a file that is no such copy");
  }

  /** Returns the result with what became of the copy. After a repair, the older copy may be all that is left of a file. */
  async saveAfter(result: JobResult, device: Device, signal: AbortSignal, emit: Listener): Promise<JobResult> {
    const { given, disk } = this;
    const warn = (text: string): void => emit({ type: "notice", level: "warning", text });
    if (result.exitCode !== ExitCode.clean || result.ending !== "checked") {
      warn(`No copy is saved, as the check did not pass. ${given} is as it was.`);
      return result;
    }
    try {
      if (result.caveats?.includes("journalNotReplayed"))
        throw new OperationalError("no copy is saved, as the journal is not replayed; with --live it is");
      await this.save(device, signal);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      return { ...result, exitCode: ExitCode.operationalError, failure: error.message };
    }
    emit({ type: "notice", level: "info", text: `A copy of the metadata is saved as ${given}.` });
    // An image file's copy may well lie beside it.
    if (disk !== undefined && isBlockDevice(disk) && sharesDiskWith(this.path, disk))
      warn(`${given} is on the same disk as ${disk}, so one failure could take both.`);
    return { ...result, savedCopy: given };
  }

  private async save(device: Device, signal: AbortSignal): Promise<void> {
    const { fs } = openToRead(device);
    const kept = statusOf(this.path) && (await reasonToKeep(this.path, fs));
    if (kept)
      throw new OperationalError(`no copy is saved, as ${this.given} is ${kept}. Move it away, or name another file.`);
    const part = `${this.path}.${Math.random().toString(36).slice(2, 8)}.part`;
    let descriptor: number | undefined;
    try {
      descriptor = files.openSync(part, "wx", OWNER_ONLY);
      await writeMetadata(fs, new FileDevice(descriptor, 0, Infinity), signal);
      files.fsyncSync(descriptor);
      files.renameSync(part, this.path);
      syncFolder(dirname(this.path));
    } catch (error) {
      if (descriptor !== undefined) files.rmSync(part, { force: true });
      signal.throwIfAborted();
      if (!(error instanceof WriteError) && (error instanceof OperationalError || codeOf(error) === undefined))
        throw error;
      throw new WriteError(`cannot save a copy as ${this.given}: ${causeOf((error as Error).cause ?? error)}`);
    } finally {
      if (descriptor !== undefined) files.closeSync(descriptor);
    }
  }
}
