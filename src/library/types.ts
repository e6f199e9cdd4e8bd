/** The library's arguments. The package's types are made from this file, so it imports only public ones. */
import type { ProblemName } from "../../problems/names.js";
import type { Device, ReadOnlyDevice } from "../device/device.js";
import type { Finding } from "../report/json.js";

export type { Device, ProblemName, ReadOnlyDevice };

/** The path or `file:` URL of an image file or block device, the bytes of an image, or a device of your own. */
export type Image = string | URL | Uint8Array | ArrayBuffer | Device | ReadOnlyDevice;

/** How a problem is treated. These are tags of `[problems]` in e2fsck.conf. */
export interface ProblemPolicy {
  /** A preen may decide it. */
  readonly preenOk?: boolean;
  /** A no leaves no error. */
  readonly noOk?: boolean;
  /** The default answer is no. */
  readonly noDefault?: boolean;
  /** The answer is always no. */
  readonly forceNo?: boolean;
  /** A yes does not count towards exit code 1. */
  readonly notAFix?: boolean;
  /** Replaces the message. */
  readonly description?: string;
}

/** By a problem's name (`unattached`) or code (`0x040002`). */
export type Policy = Readonly<Record<string, ProblemPolicy>>;

export interface Question extends Omit<Finding, "answer" | "leavesError"> {
  readonly defaultAnswer: "yes" | "no";
}

/** `all` is yes to this and every later question. `cancel` stops the check, and keeps the repairs so far. */
export type Answer = "yes" | "no" | "all" | "cancel";

export interface Progress {
  /** From 1 to 5. The passes run again after some repairs. */
  readonly pass: number;
  /** How much of this pass is done, in the same unit as `total`. */
  readonly done: number;
  readonly total: number;
}

/** For an image that is given by its path. */
export interface ContainerOptions {
  /** What the file is. By default, its name and contents decide. */
  readonly format?: "raw" | "qcow2" | "vhdx" | "vmdk" | "vdi" | "vhd";
  /** The backing files, parents and extents that a virtual disk names may lie in this folder, besides its own. */
  readonly backingFolder?: string;
}

/** Which file system of a whole disk is meant. */
export interface VolumeOptions {
  readonly partition?: number;
  /** A logical volume, as `GROUP/NAME`, or another name that `e2mend --list` shows. */
  readonly volume?: string;
}

export interface CheckOptions extends ContainerOptions, VolumeOptions {
  /**
   * Who answers. `no`, the default, opens the image read-only. The others repair: `preen` what is safe, `yes`
   * everything, and `ask` what the `ask` callback agrees to.
   */
  readonly mode?: "no" | "preen" | "yes" | "ask";
  /** Run the passes even if the file system is marked clean. */
  readonly force?: boolean;
  /** As `force`, and give exit code 4 for any finding that is left, a journal that needs replay, or a mark of errors. */
  readonly strict?: boolean;
  /** The time to stamp on a repair, in seconds since 1970. It makes the repair reproducible, as SOURCE_DATE_EPOCH does. */
  readonly time?: number;
  /** Bring back destroyed files from the journal and other evidence. On by default; `false` repairs as e2fsck does. */
  readonly salvage?: boolean;
  /** Bring back the file system that was formatted over, in place of the present one, whose files are lost. */
  readonly unformat?: boolean;
  /** The path of GNU ddrescue's map of this image. What was not read counts as destroyed. */
  readonly unreadable?: string;
  /** The path of an older image of the same file system, whole or of its metadata alone. It fills only what is destroyed. */
  readonly olderCopy?: string;
  /** Work out the whole repair, and write nothing. */
  readonly dryRun?: boolean;
  /** Answers a question in `ask` mode. The image stays locked while a promise is pending. */
  readonly ask?: (question: Question) => Answer | PromiseLike<Answer>;
  /** Changes to the problem table, or the path of an e2fsck.conf. No config is read otherwise. */
  readonly policy?: Policy | { readonly [Name in ProblemName]?: ProblemPolicy } | string;
  /** Repair one member of a RAID1, which then differs from the others. */
  readonly splitMirror?: boolean;
  /**
   * Where a repair saves what it overwrites. By default, a repair of a path writes a new file in
   * /var/lib/e2fsprogs or ~/.local/state/e2mend, and one of bytes or a device writes none. `false` writes none.
   */
  readonly undoFile?: string | false;
  /** The path of the external journal. */
  readonly journal?: string;
  /** Use the backup superblock in this block. */
  readonly superblock?: number;
  /** How many threads check inodes and directories. By default, from the cores and the amount of work. */
  readonly threads?: number;
  /** The largest size that a compressed or Android sparse image may unpack to. By default, 64 GiB. */
  readonly maxUnpackedBytes?: number;
  readonly onProgress?: (progress: Progress) => void;
  /** Cancels the check, which still resolves: its report has exit code 32, and tells what was repaired by then. */
  readonly signal?: AbortSignal;
}

/** A file or a block number belongs to one file system, so those options are missing. */
export interface CheckPartitionsOptions extends Omit<
  CheckOptions,
  "partition" | "volume" | "undoFile" | "journal" | "superblock" | "unformat" | "olderCopy"
> {
  /** `false` writes no undo files. By default, each partition that is repaired gets its own. */
  readonly undoFile?: false;
}

/** An undo file of ours knows its partition or volume. One that was written on the volume itself does not. */
export interface UndoOptions extends ContainerOptions, VolumeOptions {
  /** Check the undo file against the image, and write nothing. */
  readonly dryRun?: boolean;
}

export interface UndoResult {
  readonly restoredBytes: number;
}
