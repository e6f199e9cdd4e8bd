/** Undo files on the disk: making them, numbering them and dropping old ones. */
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { causeOf, codeOf, OperationalError, readBytes, WriteError } from "../device/device.js";
import { withFile } from "../device/peek.js";
import { orNothing } from "../util/attempt.js";
import { sameBytes } from "../util/bytes.js";
import { UNDO_MAGIC } from "./format.js";
import type { UndoDraft } from "./writer.js";

/** How many undo files are kept for a device, or under one name: the newest and those before it. */
export const KEPT_UNDO_FILES = 5;
/** What systems that cannot sync a folder say. */
const CANNOT_SYNC_FOLDER = new Set(["EISDIR", "EPERM", "EACCES", "EINVAL", "ENOTSUP", "EBADF"]);

/** The undo file of the external journal goes with that of its file system. */
export function journalFileOf(path: string): string {
  return `${path}.journal`;
}

export function syncFolder(folder: string): void {
  let descriptor;
  try {
    descriptor = fs.openSync(folder, "r");
    fs.fsyncSync(descriptor);
  } catch (error) {
    if (!CANNOT_SYNC_FOLDER.has(codeOf(error) ?? "")) throw error;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

export function makeFolder(folder: string): void {
  const first = fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = folder; made.length >= first.length && made !== dirname(made); made = dirname(made))
    syncFolder(dirname(made));
}

function startsAsUndoFile(path: string): boolean {
  const magic = Buffer.from(UNDO_MAGIC);
  try {
    return withFile(path, (file) => sameBytes(readBytes(file, 0, Math.min(file.size, magic.length)), magic));
  } catch (error) {
    if (error instanceof OperationalError && codeOf(error) !== "EIO") return false;
    throw error;
  }
}

/** An undo file that cannot be removed only takes room. */
export function removeUndoFile(path: string): void {
  orNothing(() => [path, journalFileOf(path)].forEach((file) => startsAsUndoFile(file) && fs.rmSync(file)));
}

export interface Draft extends UndoDraft {
  /** Removes a draft that was never published. */
  discard(): void;
}

/** The file has a hidden name until it is whole, so that a crash leaves no junk under its own. */
export function createDraft(path: string, makeWay?: () => void): Draft {
  const hidden = join(dirname(path), `.${basename(path)}.partial`);
  const discard = (): void => fs.rmSync(hidden, { force: true });
  discard();
  const publish = (): void => {
    makeWay?.();
    fs.renameSync(hidden, path);
    syncFolder(dirname(path));
  };
  return { path, descriptor: fs.openSync(hidden, "wx+", 0o600), publish, discard };
}

/** Files whose names differ only in a number, which goes up with time. */
export class Series {
  constructor(
    readonly folder: string,
    private readonly prefix: string,
    private readonly suffix: string,
  ) {}

  newest(): string | undefined {
    const number = this.numbers().at(-1);
    return number === undefined ? undefined : this.pathOf(number);
  }

  next(): string {
    return this.pathOf((this.numbers().at(-1) ?? 0) + 1);
  }

  /** Removes all but the newest few. */
  prune(kept: number): void {
    for (const number of this.numbers().slice(0, -kept)) removeUndoFile(this.pathOf(number));
  }

  private pathOf(number: number): string {
    return join(this.folder, `${this.prefix}${number}${this.suffix}`);
  }

  private numbers(): number[] {
    const { prefix, suffix } = this;
    let names: string[];
    try {
      names = fs.readdirSync(this.folder);
    } catch (error) {
      if (codeOf(error) === "EIO") throw error;
      return [];
    }
    return names
      .filter((name) => name.startsWith(prefix) && name.endsWith(suffix))
      .map((name) => name.slice(prefix.length, -suffix.length))
      .filter((digits) => /^[1-9]\d{0,14}$/.test(digits))
      .map(Number)
      .sort((first, second) => first - second);
  }
}

/** A new undo file, and how to drop the old ones that it makes too many. */
export interface Placed {
  readonly draft: Draft;
  prune(): void;
}

export function cannotWrite(path: string, error: unknown): WriteError {
  return new WriteError(`cannot write the undo file ${path}: ${causeOf(error)}`, { cause: error });
}

/** Throws unless the name is free, or an undo file's. A mistyped `-z` must not overwrite another file. */
export function checkNameIsFree(path: string): void {
  const status = fs.lstatSync(path, { throwIfNoEntry: false });
  if (status && !(status.isFile() && (status.size === 0 || startsAsUndoFile(path))))
    throw new Error("something that is not an undo file has that name");
}

/** An undo file that has the name becomes NAME.~1~, the next NAME.~2~, and so on. */
export function createNamed(path: string): Placed {
  const backups = new Series(dirname(path), `${basename(path)}.~`, "~");
  const makeWay = (): void => {
    const backup = backups.next();
    if (startsAsUndoFile(path)) fs.renameSync(path, backup);
    if (startsAsUndoFile(journalFileOf(path))) fs.renameSync(journalFileOf(path), journalFileOf(backup));
  };
  try {
    checkNameIsFree(path);
    return { draft: createDraft(path, makeWay), prune: () => backups.prune(KEPT_UNDO_FILES - 1) };
  } catch (error) {
    throw cannotWrite(path, error);
  }
}
