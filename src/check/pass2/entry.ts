/** One entry that is in use: its inode, type and name. */
import { isUtf8 } from "node:buffer";
import { pass2, type Problem, safeguards } from "../../../problems/index.js";
import { foldName, repairEncoding } from "../../format/directory/casefold.js";
import { DOT, EntryView } from "../../format/directory/directory-entry.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { ENCODING_STRICT } from "../../format/superblock/superblock.js";
import type { ValuesFor } from "../../policy/finding.js";
import { hashVersionIn, Trait } from "../state/directory-table.js";
import { Fact, typeIn } from "../state/inode-facts.js";
import type { DirectoryScan } from "./scan.js";
import { isSoundBlock } from "../../fs/sound-blocks.js";

const SLASH = 0x2f;
/** A name is padded to one cipher block at least. */
const MIN_ENCRYPTED_NAME = 16;
/** What `hashPlainName` returns for a name with a slash or a NUL in it. */
const FORBIDDEN = -1;
/** No one flipped bit turns one of these into another. */
const COMMON_TYPES: readonly number[] = [FileType.regular, FileType.directory, FileType.symlink];

/** `isDot`: it is in the place of `.` or `..`. */
export function checkEntry(scan: DirectoryScan, isDot: boolean): void {
  if (isKept(scan, isDot)) scan.tally.addReference(scan.entry.inode, scan.host.facts.get(scan.entry.inode));
}

/** Returns false if the entry was removed, or points to nothing that can be counted. */
function isKept(scan: DirectoryScan, isDot: boolean): boolean {
  const { entry, host, fs } = scan;
  const { inode } = entry;
  if (!isDot && inode === scan.directory && offerToRemove(scan, pass2.entryLinksToOwnDirectory)) return false;
  if (inode > fs.geometry.inodeCount || (inode <= scan.lastHidden && fs.isHiddenInode(inode))) {
    offerToRemove(scan, pass2.entryInodeInvalid);
    return false;
  }
  let facts = host.facts.get(inode);
  const problem = problemWithLink(scan, facts, isDot);
  if (problem && offerToRemove(scan, problem)) return false;
  if ((facts & (Fact.used | Fact.suspect)) !== Fact.used) {
    if (facts & Fact.suspect ? removesSuspect(scan) : removesUnused(scan)) return false;
    facts = host.facts.get(inode);
  }
  if (entry.fileType !== (scan.hasFileTypes ? typeIn(facts) : 0) || facts & Fact.suspect || (facts & Fact.used) === 0)
    checkFileType(scan, facts);
  if (isDot) return true;
  if (scan.has(Trait.encrypted) && removesFromEncrypted(scan, facts)) return false;
  const hash = checkName(scan);
  if (typeIn(facts) === FileType.directory && removesSecondLink(scan)) return false;
  checkNameIsNew(scan, hash);
  return true;
}

function offerToRemove<Need>(
  scan: DirectoryScan,
  problem: Problem<Need>,
  ...values: ValuesFor<Need, "inode" | "entry">
): boolean {
  if (!scan.shouldFix(problem, ...values)) return false;
  scan.entry.inode = 0;
  return true;
}

/** One bit of the inode number is enough for that. So the number is what is damaged, unless the file's type fits the checksum. */
function namesOtherType(scan: DirectoryScan, facts: number): boolean {
  const { entry, hasFileTypes, start, fs } = scan;
  const types = [entry.fileType, typeIn(facts)];
  const isSound = (facts & (Fact.used | Fact.suspect)) === Fact.used;
  if (!hasFileTypes || !isSound || types[0] === types[1] || !types.every((type) => COMMON_TYPES.includes(type)))
    return false;
  const trial = new Uint8Array(scan.block);
  new EntryView(trial, fs.blockSize, entry.offset - start).fileType = typeIn(facts);
  return !isSoundBlock(fs, scan.checksumSeed, trial);
}

function problemWithLink(scan: DirectoryScan, facts: number, isDot: boolean): Problem<"inode" | "entry"> | undefined {
  const { entry, host } = scan;
  if (facts & Fact.onBadBlock) return pass2.entryInodeOnBadBlock;
  if (isDot) return undefined;
  if (entry.nameLength <= 2 && entry.dots !== 0) return entry.dots === 1 ? pass2.extraDot : pass2.extraDotDot;
  if (entry.inode === ReservedInode.root) return pass2.entryLinksToRoot;
  if (entry.nameLength === 0) return pass2.nameEmpty;
  if (scan.isUnproven && namesOtherType(scan, facts)) return safeguards.nameOfOtherType;
  return facts & Fact.holdsValue && host.isValueInode(entry.inode) ? pass2.entryLinksToValue : undefined;
}

function removesSuspect(scan: DirectoryScan): boolean {
  if (!scan.host.examineSuspect(scan.entry.inode, scan.directory)) return false;
  scan.entry.inode = 0;
  scan.isModified = true;
  return true;
}

/** Pass 1 skips inodes that a descriptor marks as never used, so that mark is questioned before the entry is. */
function removesUnused(scan: DirectoryScan): boolean {
  const { fs, entry, host } = scan;
  const group = fs.geometry.groupOfInode(entry.inode);
  const descriptor = fs.groups.at(group);
  const values = { inode: scan.directory, entry, group };
  if (descriptor.has(GroupFlag.inodesUnused)) {
    if (host.shouldFix(pass2.entryInUnusedGroup, values)) {
      descriptor.flags &= ~GroupFlag.inodesUnused;
      host.restartLater();
    }
  } else if (
    (entry.inode - 1) % fs.geometry.inodesPerGroup >= fs.groups.inodesToScan(descriptor) &&
    host.shouldFix(pass2.entryInUnusedInodes, values)
  ) {
    descriptor.unusedInodes = 0;
    host.restartLater();
  }
  return !host.willRestart && offerToRemove(scan, pass2.entryInodeDeleted);
}

function typeOfTarget({ fs, entry }: DirectoryScan, facts: number): FileType {
  const type = typeIn(facts);
  if (type === FileType.regular || type === FileType.directory) return type;
  if (facts & Fact.suspect) return FileType.unknown;
  return (facts & (Fact.used | Fact.onBadBlock)) === Fact.used ? type : fs.readInode(entry.inode).type;
}

function checkFileType(scan: DirectoryScan, facts: number): void {
  const { entry } = scan;
  const type = scan.hasFileTypes ? typeOfTarget(scan, facts) : FileType.unknown;
  if (entry.fileType === type) return;
  const problem = !scan.hasFileTypes
    ? pass2.fileTypeWithoutFeature
    : entry.fileType === 0
      ? pass2.fileTypeAdded
      : pass2.fileTypeWrong;
  if (scan.shouldFix(problem, { fileType: type })) entry.fileType = type;
}

function removesFromEncrypted(scan: DirectoryScan, facts: number): boolean {
  const { entry, host } = scan;
  if (entry.nameLength < MIN_ENCRYPTED_NAME && offerToRemove(scan, pass2.encryptedNameTooShort)) return true;
  const policy = host.encryptionPolicies.get(entry.inode);
  if (policy === host.encryptionPolicies.get(scan.directory)) return false;
  if (policy !== undefined) return offerToRemove(scan, pass2.encryptionPolicyDiffers);
  const type = typeOfTarget(scan, facts);
  const canBeEncrypted = type === FileType.regular || type === FileType.directory || type === FileType.symlink;
  return canBeEncrypted && offerToRemove(scan, pass2.unencryptedInEncrypted);
}

function removesSecondLink(scan: DirectoryScan): boolean {
  const firstParent = scan.host.adopt(scan.entry.inode, scan.directory);
  return firstParent !== 0 && offerToRemove(scan, pass2.directoryLinkedTwice, { otherInode: firstParent });
}

/** A quick hash of 30 bits, taken in the same sweep that looks for bytes which no name may have. */
function hashPlainName({ view, nameOffset, nameLength }: EntryView, allowsAnyByte: boolean): number {
  let hash = nameLength;
  let forbidden = 0;
  for (let done = 0; done < nameLength; done += 4) {
    let word = view.getInt32(nameOffset + done, true);
    if (nameLength - done < 4) word |= -1 << (8 * (nameLength - done));
    const slashes = word ^ 0x2f2f2f2f;
    // Subtracting one from a zero byte sets its top bit.
    forbidden |= ((word - 0x01010101) & ~word) | ((slashes - 0x01010101) & ~slashes);
    hash = Math.imul(hash ^ word, 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return (forbidden & 0x80808080) !== 0 && !allowsAnyByte ? FORBIDDEN : hash >>> 2;
}

/** Returns a quick hash of the name as it ends up. */
function checkName(scan: DirectoryScan): number {
  const { entry } = scan;
  const hash = hashPlainName(entry, scan.has(Trait.encrypted));
  if (hash !== FORBIDDEN && !scan.has(Trait.casefolded)) return hash;
  const { name } = entry;
  if (hash === FORBIDDEN && scan.shouldFix(pass2.nameHasForbiddenBytes))
    name.set(name.map((byte) => (byte === 0 || byte === SLASH ? DOT[0] : byte)));
  const mustBeUtf8 =
    isFolded(scan) && (scan.options.checkEncoding || (scan.fs.superblock.encodingFlags & ENCODING_STRICT) !== 0);
  if (mustBeUtf8 && !isUtf8(name) && scan.shouldFix(pass2.nameNotUtf8)) repairEncoding(name, DOT[0]);
  return hashPlainName(entry, true);
}

function isFolded(scan: DirectoryScan): boolean {
  return (scan.traits & (Trait.casefolded | Trait.encrypted)) === Trait.casefolded;
}

/** Also widens the block's range of hashes. Repeats in different blocks are found only when a directory is rebuilt. */
function checkNameIsNew(scan: DirectoryScan, quickHash: number): void {
  const { entry, host, directory } = scan;
  const folded = isFolded(scan) ? foldName(entry.name) : undefined;
  if (scan.has(Trait.indexed)) {
    const hash = indexHash(scan, folded);
    if (hash < scan.leastHash) scan.leastHash = hash;
    if (hash > scan.greatestHash) scan.greatestHash = hash;
  }
  if ((folded ? scan.names.addFolded(folded) : scan.names.add(entry, quickHash)) || host.willRebuild(directory)) return;
  host.report(pass2.nameRepeated, { inode: directory, entry });
  host.rebuildLater(directory);
}

function indexHash(scan: DirectoryScan, folded: Uint8Array | undefined): number {
  const { entry, fs } = scan;
  if (folded) return fs.hasher.halfHash(hashVersionIn(scan.traits), folded, 0, folded.length);
  if (scan.has(Trait.casefolded)) return entry.view.getUint32(entry.storedHashOffset, true) >>> 1;
  return fs.hasher.halfHash(hashVersionIn(scan.traits), entry.buffer, entry.nameOffset, entry.nameLength);
}
