import { pass1, pass3, type Problem, sharedBlocks } from "../../../problems/index.js";
import type { Change } from "../../device/change.js";
import { type Device, OperationalError, readWithRetry } from "../../device/device.js";
import { Overlay, PAGE_SIZE } from "../../device/overlay.js";
import type { Spill } from "../../device/page-pool.js";
import { RangeList } from "../../device/range-list.js";
import { readOnlyWindow } from "../../device/read-window.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { FileSystem } from "../../fs/file-system.js";
import type { CheckEvent, SeriesEvent } from "../../policy/events.js";
import { inodeOf, type Values } from "../../policy/finding.js";
import type { Restoration, Write } from "../../salvage/restoration.js";
import type { Account } from "../file-change.js";
import { Comparison } from "./comparison.js";
import { inodesWith, type Notes } from "./notes.js";
import { SalvagedFiles } from "./salvaged.js";

/** These name the file in `otherInode`. */
const ABOUT_OTHER_INODE = new Set(
  [
    sharedBlocks.cloneSharedBlocks,
    sharedBlocks.deleteSharingFile,
    pass3.lostAndFoundInline,
    pass3.lostAndFoundEncrypted,
  ].map(({ code }) => code),
);

/** One garbage inode in sixteen has the mode of a directory. Its size gives it away. */
function mayListNames({ code }: Problem, file: Inode): boolean {
  return (code !== pass1.inodeIsGarbage.code || file.sizeHigh === 0) && file.isDirectory;
}

function writtenIn(overlay: Overlay): RangeList {
  const runs = overlay.writtenRuns();
  return new RangeList(runs.map(({ first, count }) => ({ offset: first * PAGE_SIZE, length: count * PAGE_SIZE })));
}

interface OpenedLayout {
  readonly superblock: Superblock;
  readonly descriptors: Uint8Array;
  readonly isFromBackup: boolean;
}

function openedLayoutOf(fs: FileSystem): OpenedLayout {
  return { superblock: fs.superblock.copy(), descriptors: fs.groups.bytes.slice(), isFromBackup: fs.isFromBackup };
}

/**
 * Gathers what the account of a repair is made from: the questions that were answered yes, and the file system as it
 * was once the journal had been replayed.
 */
export class AccountRecorder {
  private readonly notes: Notes = { effects: new Map(), directories: new Set(), entries: [] };
  /** The device with every overwritten page put back. Missing once there is no room for that. */
  private before: Overlay | undefined;
  private firstLayout: OpenedLayout | undefined;
  private latest: FileSystem | undefined;
  private hasMissedBlocks = false;
  private readonly salvaged = new SalvagedFiles();

  constructor(
    private readonly device: Device,
    spill: Spill,
    private readonly warn: (text: string) => void,
    /** A read-only check has no account. */
    private readonly isWanted = true,
  ) {
    this.before = new Overlay(device, spill);
  }

  readonly opened = (fs: FileSystem): void => {
    if (this.isWanted) this.firstLayout ??= openedLayoutOf(fs);
    this.latest = fs;
  };

  /** The files of a file system that is given up for an older one are no part of the past. */
  readonly erased = ({ bytes, position }: Write): void => this.before?.write(bytes, position);

  readonly committing = (changes: readonly Change[]): void => {
    this.keepInPast((past) => changes.forEach(({ before, position }) => past.writeIfNew(before, position)));
  };

  note(event: CheckEvent): void {
    if (!this.isWanted) return;
    if (event.type === "finding") this.noteFinding(event.finding.problem, event.finding.values, event.answer);
    else if (event.type === "restored") this.noteRestoration(event.restoration);
    else if (event.type === "evidence") this.salvaged.addEvidence(event);
    else if (event.type === "namesRemoved") this.notes.directories.add(event.directory);
  }

  noteSeries({ series, answer }: SeriesEvent): void {
    const { problems, firstInode } = series;
    const { length } = series.kinds;
    if (!this.isWanted || !problems[0].action) return;
    const areRemoved = answer && firstInode !== undefined && problems[0].effect === "removed";
    if (areRemoved) inodesWith(this.notes, "removed").add(firstInode, length);
    for (let index = 0; index < length; index++) {
      const values = series.valuesAt(index);
      if (!areRemoved || !values.file || mayListNames(problems[0], values.file))
        this.noteFinding(problems[series.kinds[index]], values, answer);
    }
  }

  /** The account starts from what salvage has put back, so that what is lost below it has its path. */
  private noteRestoration(restoration: Restoration): void {
    this.salvaged.add(restoration);
    this.keepInPast((before) => restoration.writes.forEach(({ bytes, position }) => before.write(bytes, position)));
  }

  private keepInPast(write: (before: Overlay) => void): void {
    try {
      if (this.before && this.firstLayout) write(this.before);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      this.warn(`The account will lack old paths, and may lack files: ${error.message}.`);
      this.close();
    }
  }

  private noteFinding(problem: Problem, values: Values, answer: boolean | undefined): void {
    const { effects, directories, entries } = this.notes;
    const { effect, code } = problem;
    const inode = ABOUT_OTHER_INODE.has(code) ? values.otherInode : inodeOf(values);
    if (inode === undefined) return;
    if (code === sharedBlocks.cloneFailed.code) effects.get("cloned")?.delete(inode, 1);
    // It keeps the blocks that the others got copies of, though it may as well be the one whose pointers are wrong.
    if (code === sharedBlocks.sharingResolved.code) inodesWith(this.notes, "cloned").add(inode, 1);
    if (!answer || !problem.action || problem.action === "restore") return;
    if (effect === "unlinked" || effect === "renamed") {
      const { entry } = values;
      if (entry && entry.dots === 0)
        entries.push({ directory: inode, inode: entry.inode, name: new Uint8Array(entry.name) });
    } else if (effect) {
      inodesWith(this.notes, effect).add(inode, 1);
    }
    // Pass 2 removes the entry with the file, and asks nothing more about it.
    if (effect === "removed" && values.directory) directories.add(values.directory);
    if (effect !== "moved" && values.file?.number === inode && !mayListNames(problem, values.file)) return;
    // Reconnecting can cost no name but that of lost+found itself.
    directories.add(effect === "moved" ? ReservedInode.root : inode);
  }

  /** Call this after the last commit. */
  account(): Account {
    const { device, before, firstLayout, latest, notes } = this;
    if (!firstLayout || !latest) return { changes: [] };
    const { isFromBackup } = firstLayout;
    const past = before && { fs: this.reopen(before, firstLayout), changed: writtenIn(before), isFromBackup };
    const account = new Comparison(past, this.reopen(device, openedLayoutOf(latest)), notes).account(this.salvaged);
    if (this.hasMissedBlocks) this.warn("Some blocks cannot be read, so the account may lack files or paths.");
    return account;
  }

  /** The file system as the last commit has left it, for reading only. */
  present(): FileSystem | undefined {
    return this.latest && this.reopen(this.device, openedLayoutOf(this.latest));
  }

  close(): void {
    this.before?.close();
    this.before = undefined;
  }

  private reopen(device: Device, { superblock, descriptors }: OpenedLayout): FileSystem {
    const windowed = readOnlyWindow(device);
    const read = (target: Uint8Array, position: number): void => {
      try {
        readWithRetry(windowed, target, position);
      } catch (error) {
        this.hasMissedBlocks ||= position + target.length <= device.size;
        throw error;
      }
    };
    return new FileSystem({ ...windowed, read }, superblock, {
      now: 0,
      descriptors,
    });
  }
}
