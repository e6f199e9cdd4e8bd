/** The file system that a session has open, and how it was opened. */
import { type Device, OperationalError } from "../../device/device.js";
import { Feature, featuresIn, FeatureWord, ForeignFeature, isSupported } from "../../format/superblock/features.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import { ReservedInode } from "../../format/inode/inode.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { readSuperblock, readSuperblockAt } from "../../fs/layout/find-superblock.js";
import { identify, refusalOf } from "../../volume/identify.js";
import { MetadataImage } from "../../fs/read/metadata-image.js";
import { type ChosenVolume, type OpenImage, wordFor } from "../../volume/image.js";
import { withJournalApplied } from "../../journal/in-memory.js";
import type { Journal } from "../../journal/journal.js";
import { isSameFile } from "../../system/kernel-files.js";
import { placeNamed, type VolumeAddress } from "../../volume/address.js";
import type { VolumeChoice } from "../../volume/choice.js";
import type { PlacedDevice } from "../../volume/placed-device.js";
import { EditedFileSystem } from "./edited-file-system.js";
import { Storage, type StorageOptions } from "./storage.js";
import { quotedWord } from "./words.js";

export interface SessionOptions extends StorageOptions {
  /** The target as the user spelled it. */
  readonly name: string;
  /** Open in spite of features that we do not know. */
  readonly force?: boolean;
  /** Leave the bitmaps alone. */
  readonly catastrophic?: boolean;
  readonly ignoreChecksums?: boolean;
  readonly blockSize?: number;
  /** The block of the superblock to use. */
  readonly superblock?: number;
  /** Whether the target is an e2image file, and the device that has the blocks which it lacks. */
  readonly isImage?: boolean;
  readonly dataSource?: string;
  readonly choice?: Partial<VolumeChoice>;
}

/** Where the file system was found. */
interface FoundVolume {
  /** It is closed with the volume. */
  readonly image: OpenImage;
  readonly volume: ChosenVolume;
  /** The file that the user named, which for a packed image is not the one that is read. */
  readonly path: string | undefined;
}

export function findVolume(
  image: OpenImage,
  { name, superblock, blockSize, choice, writable }: SessionOptions,
): Promise<ChosenVolume> {
  const backup = superblock ? { block: superblock, blockSize } : undefined;
  return image.onlyVolume(name, {
    howToChoose: ({ partition, volume }) =>
      `open ${volume === undefined ? `-p ${partition}` : `-v ${quotedWord(volume)}`} ${quotedWord(name)}`,
    ...choice,
    writes: writable === true,
    backup,
  });
}

function findSuperblock(
  device: Device,
  { name, superblock: block, blockSize }: SessionOptions,
  word?: string,
): Superblock {
  const superblock = block ? readSuperblockAt(device, block, blockSize) : readSuperblock(device);
  if (!superblock) {
    const foreign = block ? undefined : identify(device);
    if (foreign) throw new OperationalError(`${name}: ${refusalOf(foreign, word)}`);
    const where = block ? ` in block ${block}` : "; -s and -b can name a backup";
    throw new OperationalError(`${name} has no ext2, ext3 or ext4 superblock${where}`);
  }
  const field = findImpossibleField(superblock);
  if (field) throw new OperationalError(`the superblock has an impossible ${field.name} of ${field.value}`);
  if (blockSize !== undefined && blockSize !== superblock.blockSize)
    throw new OperationalError(`${name} has blocks of ${superblock.blockSize} bytes, not ${blockSize}`);
  return superblock;
}

function refuseUnknownFeatures(superblock: Superblock, { name, writable, force }: SessionOptions): void {
  if (superblock.has(ForeignFeature.journalDevice))
    throw new OperationalError(`${name} is a journal, not a file system; logdump -f shows it`);
  const unknown = featuresIn(superblock.view).filter(
    (feature) =>
      !isSupported(feature) &&
      (feature.word === FeatureWord.incompatible || (writable && feature.word === FeatureWord.readOnly)),
  );
  if (unknown.length === 0 || force) return;
  const names = unknown.map((feature) => feature.name).join(", ");
  throw new OperationalError(`${name} has features that are not supported (${names}); open -f opens it anyway`);
}

export class SessionVolume {
  fs: EditedFileSystem;
  root: number = ReservedInode.root;
  current: number = ReservedInode.root;
  /** The journal that journal_open opened. */
  journal: Journal | undefined;
  /** Whether a command that writes has run since the last save. */
  isDirty = false;
  private readonly storages: Storage[] = [];
  private bitmapFault: { readonly text: string | undefined } | undefined;

  constructor(
    private readonly found: FoundVolume,
    readonly options: SessionOptions,
    now: number,
  ) {
    try {
      const { dataSource, isImage, superblock: backup } = options;
      const file = this.attach(found.volume.address ?? found.volume.device, options);
      const data =
        dataSource === undefined ? undefined : this.attach(placeNamed(dataSource), { direct: options.direct });
      const device = isImage ? new MetadataImage(file, data) : file;
      const superblock = findSuperblock(device, options, wordFor(found.volume));
      refuseUnknownFeatures(superblock, options);
      const isBackup = backup !== undefined && backup * superblock.blockSize > 1024;
      this.fs = new EditedFileSystem(device, superblock, { now, backup: isBackup ? backup : undefined });
      // A backup does not know which groups have come into use since it was written.
      if (isBackup && superblock.hasGroupChecksums) for (const descriptor of this.fs.groups) descriptor.forgetUnused();
      // Before a command can damage them on purpose.
      if (options.writable) this.findBitmapFault();
    } catch (error) {
      this.release();
      throw error;
    }
  }

  get verifies(): boolean {
    return this.fs.hasChecksums && !this.options.ignoreChecksums;
  }

  /** Opens a device that is committed and closed with the file system. */
  attach(target: VolumeAddress | PlacedDevice, options: StorageOptions): Device {
    const known = this.storages.find(
      (storage) => "path" in target && !target.offset && !target.region && storage.isAt(target.path),
    );
    if (known) return known.device;
    const storage = new Storage(target, options);
    this.storages.push(storage);
    return storage.device;
  }

  /** Whether a file on the host is one that this volume reads or writes. */
  uses(path: string): boolean {
    const named = this.found.path;
    return (named !== undefined && isSameFile(named, path)) || this.storages.some((storage) => storage.isAt(path));
  }

  /** Why the bitmaps cannot be relied on. */
  findBitmapFault(): string | undefined {
    this.bitmapFault ??= { text: this.examineBitmaps() };
    return this.bitmapFault.text ?? (this.fs.hasPlacesForBitmaps ? undefined : "a bitmap has been put out of place");
  }

  /** Reads the superblock and descriptors anew, after a replay has written them behind our back. */
  reload(): void {
    const { device, now } = this.fs;
    this.fs = new EditedFileSystem(device, findSuperblock(device, { name: this.options.name }), { now });
    this.journal = this.bitmapFault = undefined;
  }

  /** Runs an action that only reads on the file system as it would be after a replay. */
  withJournal(warn: (text: string) => void, action: () => void): void {
    const stored = this.fs;
    const { fs, caveats } = withJournalApplied({ fs: stored, caveats: [] });
    caveats.forEach((text) => warn(text));
    if (fs !== stored)
      this.fs = new EditedFileSystem(fs.device, fs.superblock, { now: fs.now, descriptors: fs.groups });
    try {
      action();
    } finally {
      this.fs = stored;
    }
  }

  save(everyCopy = false): void {
    if (this.isDirty) this.fs.save(everyCopy);
    this.isDirty = false;
    if (this.options.writable) for (const { device } of this.storages) device.commit();
  }

  /** Closes the files without saving. */
  release(): void {
    this.found.image.close();
    for (const storage of this.storages.splice(0)) storage.close();
  }

  private examineBitmaps(): string | undefined {
    const { fs, options } = this;
    if (options.catastrophic) return "the bitmaps are not read in catastrophic mode";
    // A backup's checksums are out of date, and so are those of a file system with a journal to replay.
    const verifies = this.verifies && !options.isImage && !fs.isFromBackup && !fs.has(Feature.needsRecovery);
    const scratch = fs.newBlock();
    for (const descriptor of fs.groups) {
      for (const bitmap of [fs.blockBitmap, fs.inodeBitmap]) {
        const which = `the ${bitmap === fs.blockBitmap ? "block" : "inode"} bitmap of group ${descriptor.group}`;
        const isOnDevice = (descriptor[bitmap.part] + 1) * fs.blockSize <= fs.device.size;
        if (!isOnDevice || !fs.groups.isInPlace(descriptor, bitmap.part)) return `${which} is out of place`;
        if (verifies && !bitmap.checksumIsValid(descriptor, bitmap.peek(descriptor.group, scratch)))
          return `${which} does not match its checksum; -n ignores that`;
      }
    }
    return undefined;
  }
}
