import { pass3, type Problem } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { createDirectory, DirectoryEditor } from "../../fs/write/directory-editor.js";
import { Directory } from "../../fs/read/directory.js";
import { NoSpaceError } from "../../fs/errors.js";
import { deleteInode } from "../../fs/write/inodes.js";
import type { Round } from "../round.js";
import { Fact, withLinks, withOneMoreReference } from "../state/inode-facts.js";

const NAME = Buffer.from("lost+found");
const { root: ROOT } = ReservedInode;

/** Enters a directory that a repair has just made, with its `.` and its one name, into the run's facts. */
export function recordNewDirectory(round: Round, { number, linkCount }: Inode, parent: number): void {
  round.facts.set(
    number,
    withOneMoreReference(withOneMoreReference(withLinks(Fact.used | FileType.directory, linkCount))),
  );
  const row = round.directories.add(number);
  round.directories.set(row, "parent", parent);
  round.directories.set(row, "dotDot", parent);
}

/** The inode that /lost+found names, or 0. */
export function findLostAndFound({ fs }: Round): number {
  const number = Directory.open(fs, ROOT).lookup(NAME);
  return fs.geometry.holdsInode(number) ? number : 0;
}

/** The directory that files without a name are linked into. It is looked for, or made, when first needed. */
class LostAndFound {
  /** Whether a directory lost its name to make way for this one. */
  displacedDirectory = false;
  private editor: DirectoryEditor | undefined;
  private wasSought = false;
  private namesInUse = new Set<string>();

  constructor(private readonly round: Round) {}

  /** Its inode, or 0 if there is none to be had. */
  obtain(): number {
    if (!this.wasSought) {
      this.wasSought = true;
      const number = this.findUsable();
      if (number !== 0) this.editor = DirectoryEditor.open(this.round.fs, number);
    }
    return this.editor?.inode.number ?? 0;
  }

  /** Call this after the directory may have been rebuilt. */
  reopen(): void {
    this.editor &&= DirectoryEditor.open(this.round.fs, this.editor.inode.number);
  }

  /** Gives an inode a name here. Returns whether it could. */
  reconnect(number: number): boolean {
    const { round } = this;
    if (this.obtain() === 0 || !this.editor) round.report(pass3.noPlaceToReconnect, { inode: number });
    else if (this.link(this.editor, number)) return true;
    round.leaveError();
    return false;
  }

  private link(editor: DirectoryEditor, number: number): boolean {
    const { round } = this;
    // Other repairs change the directory's link count.
    editor.inode.bytes.set(round.fs.readInode(editor.inode.number).bytes);
    const entry = { inode: number, name: this.freeName(editor, number), fileType: round.fs.readInode(number).type };
    try {
      if (!editor.tryAdd(entry)) {
        if (!editor.directory.isIndexed && !round.shouldFix(pass3.lostAndFoundFull, { inode: number })) return false;
        editor.add(entry);
      }
    } catch (error) {
      if (!(error instanceof NoSpaceError)) throw error;
      round.report(pass3.lostAndFoundNotExpanded, { inode: number, error: error.message });
      return false;
    }
    round.adjustLinks(number, 1);
    return true;
  }

  /** An earlier check may have left a file under the same number. */
  private freeName({ directory }: DirectoryEditor, number: number): Uint8Array {
    if (this.namesInUse.size === 0)
      this.namesInUse = new Set(directory.entries().map(({ name }) => Buffer.from(name).toString("latin1")));
    let name = `#${number}`;
    for (let attempt = 0; this.namesInUse.has(name); attempt++) name = `#${number}~${attempt}`;
    this.namesInUse.add(name);
    return Buffer.from(name);
  }

  private findUsable(): number {
    const { round } = this;
    const number = findLostAndFound(round);
    if (number !== 0) {
      const inode = round.fs.readInode(number);
      const isDirectory = inode.isDirectory && round.isUsed(number);
      const problem = this.problemWith(inode);
      if (isDirectory && !problem) return number;
      const agrees =
        isDirectory && problem
          ? round.shouldFix(problem, { otherInode: number })
          : round.shouldFix(pass3.lostAndFoundNotDirectory, { file: inode });
      if (!agrees) return 0;
      this.setAside(inode);
    }
    return round.shouldFix(pass3.lostAndFoundMissing) ? this.create() : 0;
  }

  private problemWith(inode: Inode): Problem<"otherInode"> | undefined {
    if (inode.has(InodeFlag.inlineData)) return pass3.lostAndFoundInline;
    return inode.has(InodeFlag.encrypted) ? pass3.lostAndFoundEncrypted : undefined;
  }

  /** Unlinks what is called /lost+found but cannot serve as that. It is then a lost file like any other. */
  private setAside(inode: Inode): void {
    const { round } = this;
    DirectoryEditor.open(round.fs, ROOT).remove(NAME);
    round.adjustLinks(inode.number, -1);
    const row = round.directories.rowOf(inode.number);
    if (row >= 0) round.directories.set(row, "parent", 0);
    this.displacedDirectory ||= row >= 0;
  }

  private create(): number {
    const { round } = this;
    let number = 0;
    let problem = pass3.noInodeForLostAndFound;
    try {
      number = round.fs.allocator.allocateInode(ROOT, true);
      problem = pass3.noBlockForLostAndFound;
      const inode = createDirectory(round.fs, number, ROOT, 0o700);
      problem = pass3.lostAndFoundNotLinked;
      DirectoryEditor.open(round.fs, ROOT).add({ inode: number, name: NAME, fileType: FileType.directory });
      recordNewDirectory(round, inode, ROOT);
      round.adjustLinks(ROOT, 1);
      return number;
    } catch (error) {
      if (!(error instanceof NoSpaceError)) throw error;
      if (problem === pass3.lostAndFoundNotLinked) deleteInode(round.fs, round.fs.readInode(number));
      else if (number !== 0) round.fs.allocator.releaseInode(number, true);
      round.report(problem, { error: error.message });
    }
    if (!round.shouldFix(pass3.noRoomForLostAndFound)) return 0;
    round.report(pass3.noRoomToRecover);
    return ROOT;
  }
}

const OF_ROUNDS = new WeakMap<Round, LostAndFound>();

/** Passes 3 and 4 of a round share one. */
export function lostAndFoundOf(round: Round): LostAndFound {
  return getOrInsert(OF_ROUNDS, round, () => new LostAndFound(round));
}
