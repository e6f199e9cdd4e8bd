/** The arguments of `rescue` and `openImage`. The package's types are made from this file, so it imports only public ones. */
import type { RescuedFile, RescueProgress } from "../report/rescue/json.js";
import type { ContainerOptions, VolumeOptions } from "./types.js";

export interface RescueOptions extends ContainerOptions, VolumeOptions {
  /** Only these paths of each file system, and what lies below them. */
  readonly only?: readonly string[];
  /** Deleted files too, as far as the journal remembers them. */
  readonly deleted?: boolean;
  /** Read the whole disk for lost and overwritten file systems, even where nothing hints at one. */
  readonly search?: boolean;
  /** The path of GNU ddrescue's map of this image. */
  readonly unreadable?: string;
  /** The path of an older image of the same file system, whole or of its metadata alone. It fills only what is destroyed. */
  readonly olderCopy?: string;
  /** The path of the external journal. */
  readonly journal?: string;
  /** Start even if the folder seems too small. */
  readonly ignoreRoom?: boolean;
  /** The largest size that a compressed or Android sparse image may unpack to. By default, 64 GiB. */
  readonly maxUnpackedBytes?: number;
  /** Is told of each line of the list. */
  readonly onFile?: (file: RescuedFile) => void;
  readonly onProgress?: (progress: RescueProgress) => void;
  /** Stops the rescue, which still resolves, with exit code 32. The same call goes on with it. */
  readonly signal?: AbortSignal;
}

export interface OpenImageOptions extends ContainerOptions, VolumeOptions {
  /** The largest size that a compressed or Android sparse image may unpack to. By default, 64 GiB. */
  readonly maxUnpackedBytes?: number;
  /**
   * Is told of damage, in a sentence that is safe to print, and the reading goes on: what cannot be read is left out of
   * a directory, and is zeros in a file. Without it, damage is an error.
   */
  readonly onDamage?: (message: string) => void;
}

/** A file in an image, as lstat(2) would show it. */
export interface FileInImage {
  /** If it is not UTF-8, U+FFFD stands for the bad bytes. It may hold control characters, and in a crafted image a slash. */
  readonly name: string;
  /** In the form of `name`. It starts with a slash. */
  readonly path: string;
  readonly pathBytes: Uint8Array;
  readonly type: "file" | "directory" | "symlink" | "characterDevice" | "blockDevice" | "fifo" | "socket";
  readonly inode: number;
  readonly size: number;
  /** The permissions, with the set-id and sticky bits. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly links: number;
  readonly atime: Date;
  readonly mtime: Date;
  readonly ctime: Date;
  /** Of a symbolic link, in the form of `name`. */
  readonly target?: string;
  readonly device?: { readonly major: number; readonly minor: number };
  /** The extended attributes, as getxattr(2) gives them. */
  readonly attributes: readonly { readonly name: string; readonly value: Uint8Array }[];
}

/** A path from the image's root, or a file that the same reader has given, which saves looking it up. */
export type ImagePath = string | Uint8Array | FileInImage;

/** In bytes. What lies past the end of the file is left out. */
export interface ReadRange {
  readonly offset?: number;
  readonly length?: number;
}

/** The files of one file system, with its journal applied. Symbolic links are followed within the image, but a last one not by `stat` and `walk`. */
export interface ImageReader {
  /** Why what is read may differ from the truth, as when the journal could not be applied. Safe to print. */
  readonly warnings: readonly string[];
  stat(path: ImagePath): Promise<FileInImage>;
  /** What a directory holds, without `.` and `..`, in no set order. */
  list(path?: ImagePath): Promise<FileInImage[]>;
  /** At most 2 GiB. Use `stream` for more. */
  read(path: ImagePath, range?: ReadRange): Promise<Uint8Array>;
  /** Pieces of at most 1 MiB, for `for await`, `Readable.from` or `pipeline`. */
  stream(path: ImagePath, range?: ReadRange): AsyncIterable<Uint8Array>;
  /** All below a directory. A directory comes before what it holds. */
  walk(path?: ImagePath): AsyncIterable<FileInImage>;
  close(): Promise<void>;
}
