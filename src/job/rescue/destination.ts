/** The folder that a rescue fills: what it may hold already, its list, and the record by which a later run goes on. */
import * as files from "node:fs";
import { join, resolve } from "node:path";
import { causeOf, codeOf, failingAs, OperationalError, WriteError } from "../../device/device.js";
import { HostFolder } from "../../system/host-folder.js";
import { liesOn } from "../../system/storage.js";
import { orNothing } from "../../util/attempt.js";
import { originOf } from "../../volume/search/find.js";
import type { Part } from "./part.js";

const LIST = "rescue-list.txt";
const ATTRIBUTES = "rescue-attributes.txt";
const RECORD = ".e2mend-rescue";
const BUFFER_CHARACTERS = 64 << 10;

/** Written before the first file. */
interface RescueRecord {
  /** For each subfolder, the file system that it was filled from. */
  readonly origins: Readonly<Record<string, string>>;
  /** The state of the disk that all copies were made from. Empty if they may be from several. */
  readonly stamp: string;
  /** Which files the list covers. */
  readonly scope: string;
}

/** It must be called before anything is written there. */
export function refuseIfOnDisk(path: string, disk: string): void {
  if (liesOn(path, disk))
    throw new OperationalError(
      `${path} is on ${disk}, so writing there could overwrite what is to be rescued; choose another disk`,
    );
}

function readRescueRecord(path: string): RescueRecord | undefined {
  const record = orNothing(() => JSON.parse(files.readFileSync(path, "utf8")) as Partial<RescueRecord> | null);
  return record?.origins
    ? { origins: record.origins, stamp: record.stamp ?? "", scope: record.scope ?? "" }
    : undefined;
}

export class Destination {
  /** Without links, in Latin-1. */
  readonly path: string;
  readonly host: HostFolder;
  readonly listFile: string;
  /** Whether a file with the right size and time is a whole copy. Otherwise its bytes are compared. */
  readonly trustsTimes: boolean;
  private readonly record: RescueRecord;
  private readonly list: number;
  private buffered = "";

  /** Throws, having written nothing, if the folder has one of our names for something else. */
  static check(folder: string, parts: readonly Part[]): void {
    const status = orNothing(() => files.statSync(folder));
    if (status && !status.isDirectory()) throw new OperationalError(`${folder} is not a folder`);
    const record = readRescueRecord(join(folder, RECORD));
    const exists = (name: string): boolean => orNothing(() => files.lstatSync(join(folder, name))) !== undefined;
    const foreign = parts.filter((part) => record?.origins[part.folder] !== originOf(part.fs.superblock));
    const taken = [...foreign.map((part) => part.folder), ...(record ? [] : [LIST, ATTRIBUTES])].find(exists);
    if (taken !== undefined)
      throw new OperationalError(
        `${join(folder, taken)} exists, and is not from a rescue of this disk; choose another folder`,
      );
  }

  /** A new folder is for its maker alone, as it will hold everybody's files. */
  constructor(
    readonly given: string,
    parts: readonly Part[],
    { stamp, scope }: Omit<RescueRecord, "origins">,
  ) {
    const earlier = readRescueRecord(join(given, RECORD));
    const origins = Object.fromEntries(parts.map(({ folder, fs }) => [folder, originOf(fs.superblock)]));
    this.trustsTimes = (earlier?.stamp ?? stamp) === stamp;
    this.record = { origins: { ...earlier?.origins, ...origins }, stamp: this.trustsTimes ? stamp : "", scope };
    this.listFile = join(given, LIST);
    try {
      files.mkdirSync(resolve(given, ".."), { recursive: true });
      files.mkdirSync(given, { recursive: true, mode: 0o700 });
      this.path = files.realpathSync.native(given, "latin1");
      if (earlier && earlier.scope !== scope) this.keepEarlierList();
      else files.rmSync(join(given, ATTRIBUTES), { force: true });
      this.replace(RECORD, JSON.stringify(this.record));
      files.rmSync(this.listFile, { force: true });
      this.list = files.openSync(this.listFile, "wx");
      this.host = new HostFolder(this.path, false);
    } catch (error) {
      throw codeOf(error) === undefined ? error : this.failure(error);
    }
  }

  /** A name for a file that is there only for a moment. */
  get scratchPath(): string {
    return resolve(this.given, `${RECORD}.new`);
  }

  failure(error: unknown): WriteError {
    const advice = ["ENOSPC", "EDQUOT"].includes(codeOf(error) ?? "")
      ? "; make room, and the same command goes on"
      : "";
    return new WriteError(`cannot write to ${this.given}: ${causeOf(error)}${advice}`, { cause: error });
  }

  addToList(text: string): void {
    this.buffered += text;
    if (this.buffered.length > BUFFER_CHARACTERS) this.flush();
  }

  /** Returns the file that now has them. */
  keepAttributes(dump: string): string {
    const path = join(this.given, ATTRIBUTES);
    failingAs(WriteError, `cannot write ${path}`, () => files.appendFileSync(path, dump, { mode: 0o600 }));
    return path;
  }

  close(lastLines: string): void {
    try {
      this.buffered += lastLines;
      this.flush();
    } finally {
      files.closeSync(this.list);
    }
  }

  private flush(): void {
    const text = this.buffered;
    this.buffered = "";
    try {
      files.writeFileSync(this.list, text);
    } catch (error) {
      throw this.failure(error);
    }
  }

  private replace(name: string, text: string): void {
    files.rmSync(this.scratchPath, { force: true });
    files.writeFileSync(this.scratchPath, text, { flag: "wx" });
    files.renameSync(this.scratchPath, join(this.given, name));
  }

  /** It tells of files that this run does not look at. */
  private keepEarlierList(): void {
    const numbered = (number: number): string => this.listFile.replace(/\.txt$/, `-${number}.txt`);
    let number = 1;
    while (files.existsSync(numbered(number))) number++;
    if (files.existsSync(this.listFile)) files.renameSync(this.listFile, numbered(number));
  }
}
