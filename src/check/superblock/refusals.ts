/** Why a device is not checked: what it is, and what to type next. */
import { setup } from "../../../problems/index.js";
import { type Device, OperationalError } from "../../device/device.js";
import { formatUuid, isZero } from "../../util/bytes.js";
import { IS_WINDOWS, ON_LINUX } from "../../util/host-commands.js";
import { Feature, featuresIn, FeatureWord, ForeignFeature, isSupported } from "../../format/superblock/features.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import { ENCODING_UTF8_12_1, MAX_BLOCK_SIZE, Revision, type Superblock } from "../../format/superblock/superblock.js";
import { BackupPlace } from "../../fs/layout/backup-place.js";
import {
  adviceOnBackup,
  type Backup,
  findAllBackups,
  findBackups,
  haveSameGroups,
  haveSameOrigin,
  hintToSearch,
  isCoherent,
} from "../../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { findLivingTable } from "../../fs/layout/first-group.js";
import { type ForeignFormat, refusalOf } from "../../volume/identify.js";
import type { SearchAdvice } from "../../volume/search/advice.js";
import { hasRemains } from "../../fs/layout/remains.js";
import { Journal } from "../../journal/journal.js";
import type { Check } from "../check.js";
import type { TargetWords } from "../settings.js";
import { adviceOnStart, findShifted } from "./misplaced.js";

/** Other programs take this phrase for a blank disk, and format it. */
const BLANK = "the superblock could not be read, and the device holds no backup of one and nothing else that is known";
/** An external journal has its own superblock within this many blocks. */
const JOURNAL_HEAD_BLOCKS = 3;
/** No feature lies in the top byte of the read-only ones, so those who sign an image set it, to keep Linux from writing. */
const FIRST_LOCK_BIT = 2 ** 24;
const NEWER = "it may need a newer e2mend";

export class Refusals {
  constructor(
    private readonly check: Check,
    private readonly device: Device,
  ) {}

  refuseUnsupported(superblock: Superblock): void {
    if (superblock.has(ForeignFeature.journalDevice) && superblock.inodeCount === 0) throw this.ofJournal(superblock);
    const fault = unsupportedIn(superblock);
    if (fault === undefined) return;
    const [sound] = [...findBackups(this.device, superblock)].filter((each) => !unsupportedIn(each.superblock));
    if (isLocked(superblock)) throw new OperationalError(`${fault}. ${this.adviceOnLock(sound)}`);
    const next = sound ? `${NEWER}, or the superblock is damaged. ${this.adviceOn(sound)}` : NEWER;
    throw new OperationalError(`${fault}; ${next}`);
  }

  /** What lies at the usual places of a device that has no superblock. Only such a device loads the search. */
  async lookElsewhere(): Promise<SearchAdvice> {
    return (await import("../../volume/search/advice.js")).adviceOnDevice(this.device, this.words);
  }

  ofForeign(foreign: ForeignFormat, elsewhere?: SearchAdvice): OperationalError {
    const [backup] = elsewhere?.isSuperseded ? [] : findBackups(this.device, undefined);
    const advice = backup ? `\nThat was written over an ext2, ext3 or ext4 file system. ${this.adviceOn(backup)}` : "";
    const finds = foreign.mayHideOurs ? "" : (elsewhere?.text ?? "");
    return new OperationalError(refusalOf(foreign, this.words.path) + advice + finds);
  }

  /** For a `-b` that names no usable superblock. */
  ofNamed(block: number, fault: string): OperationalError {
    const { device, check } = this;
    const fact = `the superblock in block ${block} ${fault}`;
    const [backup] = findBackups(device, readSuperblock(device));
    if (backup) return new OperationalError(`${fact}. ${this.adviceOn(backup)}`);
    const shifted = findShifted(device, block, check.options.blockSize);
    if (!shifted) return new OperationalError(`${fact}. No backup was found.${hintToSearch(this.words.operand)}`);
    const advice = adviceOnStart(device, shifted.superblock, shifted.place, this.words);
    return new OperationalError(`${fact}. One lies near it, and its file system ${advice}`);
  }

  /** Every block number would be off by as much as the backup is, so not even a read-only check goes on. */
  refuseMisplaced({ superblock, block }: Backup): void {
    const places = new BackupPlace(this.device, superblock, block * superblock.blockSize);
    const place = places.likeliest();
    if (place.start === 0) return;
    const fault = `is that of group ${place.group}, which belongs in block ${place.block}`;
    if (places.isStrayFrom(place)) throw this.ofNamed(block, fault);
    const advice = adviceOnStart(this.device, superblock, place, this.words);
    throw new OperationalError(
      `the superblock in block ${block} ${fault}, and a repair from here would destroy its file system.\nThat ${advice}`,
    );
  }

  /** Even a backup that the user names is not written over a sound file system that it does not describe. */
  refuseLeftOver({ superblock, block }: Backup): void {
    const primary = readSuperblock(this.device);
    if (!primary || faultOf(primary) || !isCoherent(primary) || isZero(primary.uuid)) return;
    const isKin = haveSameOrigin(primary, superblock);
    if (isKin && haveSameGroups(primary, superblock)) return;
    const [own] = findBackups(this.device, primary);
    if (own && haveSameOrigin(own.superblock, superblock) && haveSameGroups(own.superblock, superblock)) return;
    const source = isKin ? "before the file system was resized or written anew" : "an earlier file system";
    const fact = `the superblock in block ${block} is left over from ${source}`;
    if (this.check.options.readOnly) return this.check.notice(`Note that ${fact}.`, "warning");
    const { operand } = this.words;
    throw new OperationalError(
      `${fact}, and using it would destroy the present one.\nTo repair the present one: e2mend -f ${operand}\n` +
        `To give that up for the earlier one, work on a copy, and erase its superblock first with wipefs${ON_LINUX}.`,
    );
  }

  /** For a primary that is missing or damaged, where no backup may be used or none is of use. */
  refuseUnusable(primary: Superblock | undefined, fault: string, elsewhere?: SearchAdvice): never {
    const { device, check } = this;
    const hint = hintToSearch(this.words.operand);
    if (elsewhere?.text && (elsewhere.isSuperseded || findBackups(device, primary).next().done))
      throw new OperationalError(`${fault} at its start.${elsewhere.text}${hint}`);
    const field = primary?.checksumIsValid ? findImpossibleField(primary) : undefined;
    if (field) check.decide(setup.impossibleSuperblockField, { text: field.name, value: field.value });
    const claimed = primary && !findImpossibleField(primary) ? primary.byteCount : 0;
    const shortfall =
      claimed > device.size
        ? `; the device has only ${device.size} of its ${claimed} bytes, so it may be cut short`
        : "";
    if (!primary && !elsewhere?.hasFinds && this.isBlank())
      throw new OperationalError(`${fault}: ${BLANK}. Is this the device that you meant?${hint}`);
    throw new OperationalError(`${fault}${shortfall}. ${this.adviceFor(primary)}`);
  }

  /** What to do about a primary that cannot be used. */
  adviceFor(primary: Superblock | undefined): string {
    const [backup] = findBackups(this.device, primary);
    if (backup) return this.adviceOn(backup);
    const { operand, path } = this.words;
    return (
      "No backup superblock of this file system was found, so copy the device before you try anything." +
      hintToSearch(operand) +
      `\nIf you know where one lies: e2mend -b BLOCK ${operand}` +
      (primary && path && !IS_WINDOWS ? `\nTo see the superblock's bytes: od -A x -t x4 -j 1024 -N 1024 ${path}` : "")
    );
  }

  /** What to do about a device that ends before its file system does. */
  adviceOnShortfall(superblock: Superblock): string {
    const { operand, path, toLengthen } = this.words;
    const size = superblock.byteCount;
    const lengthen = toLengthen?.(size);
    const fitting = Math.floor(this.device.size / superblock.blockSize);
    const isSuspect = !isCoherent(superblock);
    return [
      ...(isSuspect ? [`The superblock's size may be the damaged part. ${this.adviceFor(superblock)}`] : []),
      `If the copy is incomplete, finish it. If the partition or volume was shrunk, give it its ${size} bytes back.`,
      ...(lengthen ? [`If the end of an image file is lost for good: ${lengthen}`] : []),
      `Then check it: e2mend -f ${operand}`,
      `Only then can it be made smaller${ON_LINUX}: resize2fs ${path ?? "DEVICE"} ${fitting}`,
    ].join("\n");
  }

  private get words(): TargetWords {
    return this.check.options.words ?? { operand: "DEVICE" };
  }

  private isBlank(): boolean {
    const { device } = this;
    return findAllBackups(device, undefined).next().done === true && !findLivingTable(device) && !hasRemains(device);
  }

  private adviceOn(backup: Backup): string {
    return adviceOnBackup(backup, this.words.operand);
  }

  /** A repair from the backup would take the lock off, and spoil any signature over the file system. */
  private adviceOnLock(backup: Backup | undefined): string {
    const fact =
      "Those only forbid writing, so Linux mounts it read-only. It was locked on purpose, as the signed root of ChromeOS is, or it needs a newer e2mend.";
    if (!backup) return fact;
    const flags = `-b ${backup.block} -B ${backup.superblock.blockSize} ${this.words.operand}`;
    return (
      `${fact}\nTo check it from a backup superblock, and change nothing: e2mend -fn ${flags}\n` +
      "A repair from there would take the lock off, and break a signature. Make one only if nobody has locked it."
    );
  }

  private ofJournal(header: Superblock): OperationalError {
    const { blockSize } = header;
    const isReadable = blockSize <= MAX_BLOCK_SIZE && this.device.size >= JOURNAL_HEAD_BLOCKS * blockSize;
    const user = isReadable ? Journal.onDevice(this.device, header).superblock.user(0) : undefined;
    const { path } = this.words;
    const words = `${path ? `-j ${path} ` : ""}${user && !isZero(user) ? `UUID=${formatUuid(user)}` : "DEVICE"}`;
    return new OperationalError(
      `this is an external journal, which holds no files.\nTo check the file system that uses it: e2mend ${words}`,
    );
  }
}

/** Whether all that is unsupported is read-only features, and those look meant: a checksum covers them, or they are a lock's. */
function isLocked(superblock: Superblock): boolean {
  const unknown = featuresIn(superblock.view).filter((feature) => !isSupported(feature));
  const isCovered = superblock.has(Feature.metadataChecksums) && superblock.checksumIsValid;
  const isMeant = ({ word, mask }: Feature): boolean =>
    word === FeatureWord.readOnly && (isCovered || mask >= FIRST_LOCK_BIT);
  return superblock.revision <= Revision.dynamic && unknown.length > 0 && unknown.every(isMeant);
}

function unsupportedIn(superblock: Superblock): string | undefined {
  if (superblock.revision > Revision.dynamic) return `revision ${superblock.revision} of the format is not supported`;
  const unknown = featuresIn(superblock.view).filter((feature) => !isSupported(feature));
  if (unknown.length > 0)
    return `the file system has unsupported features: ${unknown.map(({ name }) => name).join(", ")}`;
  if (superblock.has(Feature.casefold) && superblock.encoding !== ENCODING_UTF8_12_1)
    return `the file system has unsupported name encoding ${superblock.encoding}`;
  return undefined;
}
