import { bufferOf, sameBytes } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import { PathIndex } from "../../fs/read/path-index.js";
import type { Account, FileChange } from "../file-change.js";
import { filesWithLostNames, Gaps } from "./gaps.js";
import { findGarbage } from "./garbage.js";
import { compareInodes, type InodeSigns, type Past } from "./inodes.js";
import { changedLinks, DirectoryLinks } from "./links.js";
import { accountFor } from "./losses.js";
import { inodesWith, type Link, type Notes } from "./notes.js";
import type { SalvagedFiles } from "./salvaged.js";

const LOST_AND_FOUND = Buffer.from("lost+found");
const SLASH = 0x2f;
const NUMBER_SIGN = 0x23;
const { root: ROOT } = ReservedInode;

function keyOfLink({ inode, name }: Link): string {
  return `${inode}/${bufferOf(name).toString("latin1")}`;
}

function childPath(parent: Uint8Array | undefined, name: Uint8Array): Uint8Array | undefined {
  if (!parent) return undefined;
  const start = parent.length === 1 ? 0 : parent.length;
  const path = Buffer.allocUnsafe(start + 1 + name.length);
  path.set(parent);
  path[start] = SLASH;
  path.set(name, start + 1);
  return path;
}

/** Works out what a repair did to files, from its questions and from the file system before and after. */
export class Comparison {
  private readonly oldPaths: PathIndex | undefined;
  private readonly newPaths: PathIndex;

  constructor(
    private readonly past: Past | undefined,
    private readonly present: FileSystem,
    private readonly notes: Notes,
  ) {
    this.oldPaths = past && new PathIndex(past.fs);
    this.newPaths = new PathIndex(present);
  }

  account(salvaged: SalvagedFiles): Account {
    const { past, present, oldPaths, notes } = this;
    const lostAndFound = this.lostAndFound();
    const signs = past && compareInodes(past, present, notes);
    if (past && signs) this.noteLostData(new Gaps(past, present), signs);
    const withoutChecksum = signs?.withoutChecksum;
    const keptNoise =
      notes.effects
        .get("moved")
        ?.members()
        .filter((inode) => this.isKeptNoise(inode)) ?? [];
    const { isPartlyOld, mayHideLosses } = salvaged;
    const evidence = {
      past,
      present,
      oldPaths,
      repaired: notes.directories,
      lostAndFound,
      withoutChecksum,
      keptNoise,
      isPartlyOld,
      mayHideLosses,
    };
    const ofNames = this.changesOfNames();
    const garbage = findGarbage(
      evidence,
      ofNames.map(({ inode }) => inode),
    );
    for (const inodes of notes.effects.values()) for (const [first, end] of garbage) inodes.delete(first, end - first);
    const account = accountFor(this.changes(ofNames), garbage, evidence);
    const changes =
      past && signs ? account.changes.concat(this.unseenNames(account, past, signs, salvaged)) : account.changes;
    return { ...account, ...salvaged.joinedTo(changes, present, this.newPaths, signs?.overnamed) };
  }

  private noteLostData(gaps: Gaps, { shrunk }: InodeSigns): void {
    for (const inode of shrunk.members())
      if (tolerantly(() => gaps.hasLostData(inode))) inodesWith(this.notes, "truncated").add(inode, 1);
  }

  /**
   * What follows from entries that could not be read: the files that live on under other names, and the directories.
   * One of those is listed only if some file shows that it has lost a name, since it may have been empty.
   */
  private unseenNames(
    { changes, lostFiles }: Account,
    past: Past,
    signs: InodeSigns,
    salvaged: SalvagedFiles,
  ): FileChange[] {
    const { present, notes } = this;
    const gaps = new Gaps(past, present);
    const isListed = (inode: number): boolean =>
      (["removed", "truncated"] as const).some((effect) => notes.effects.get(effect)?.has(inode));
    const partlyUnread = [...notes.directories].filter((inode) => tolerantly(() => gaps.hadUnreadableEntries(inode)));
    const relinked = filesWithLostNames(changes, {
      past,
      present,
      partlyUnread,
      relinked: signs.relinked.members(),
      isProven: (inode) => salvaged.hasProven(inode),
    });
    const hasLostNames =
      relinked.length > 0 ||
      (lostFiles?.withoutPath ?? 0) > 0 ||
      changes.some(({ effect, oldPath, likelyName }) => effect === "moved" && !oldPath && !likelyName);
    const emptied = hasLostNames
      ? partlyUnread.filter((inode) => !isListed(inode)).sort((one, other) => one - other)
      : [];
    return [
      ...emptied.map((inode): FileChange => ({ effect: "truncated", inode, ...this.whereabouts(inode) })),
      ...relinked.map((inode): FileChange => ({ effect: "unlinked", inode })),
    ];
  }

  /** Of a file that is kept. Below a directory that had lost its own name, it has a name but no old path. */
  private whereabouts(inode: number): Pick<FileChange, "oldPath" | "likelyName" | "folder"> {
    const oldPath = this.oldPaths?.pathOf(inode);
    const path = oldPath || this.notes.effects.get("moved")?.has(inode) ? undefined : this.newPaths.pathOf(inode);
    if (!path || path.length === 1) return { oldPath };
    const slash = path.lastIndexOf(SLASH);
    return { likelyName: path.subarray(slash + 1), folder: path.subarray(0, Math.max(1, slash)) };
  }

  private lostAndFound(): number | undefined {
    return new DirectoryLinks(this.present, ROOT).links().find(({ name }) => sameBytes(name, LOST_AND_FOUND))?.inode;
  }

  private changes(ofNames: readonly FileChange[]): FileChange[] {
    const ofFiles = this.changesOfFiles();
    if (ofNames.length === 0) return ofFiles;
    // That a file was removed or moved says enough about the name that it is listed under.
    const unlinked = groupBy(
      ofNames.filter(({ effect }) => effect === "unlinked"),
      ({ inode }) => inode,
    );
    const told = new Set<FileChange>();
    const named = ofFiles.map((file) => {
      const { effect, inode, oldPath } = file;
      const names = effect === "removed" || effect === "moved" ? unlinked.get(inode) : undefined;
      const own = names?.find((name) => (name.oldPath ? oldPath && sameBytes(name.oldPath, oldPath) : !oldPath));
      if (own) told.add(own);
      return own?.likelyName ? { ...file, likelyName: own.likelyName, folder: own.folder } : file;
    });
    return named.concat(ofNames.filter((change) => !told.has(change)));
  }

  private changesOfFiles(): FileChange[] {
    const { effects } = this.notes;
    const removed = effects.get("removed");
    const places = effects.has("moved") ? this.placesOfLostFiles() : undefined;
    const fs = this.past?.fs ?? this.present;
    const { lastHiddenInode } = fs;
    const changes: FileChange[] = [];
    for (const [effect, inodes] of effects) {
      for (const inode of inodes.members()) {
        if ((inode <= lastHiddenInode && fs.isHiddenInode(inode)) || (effect !== "removed" && removed?.has(inode)))
          continue;
        const newPath = effect === "moved" ? (places?.get(inode) ?? this.newPaths.pathOf(inode)) : undefined;
        // A file for which there was no room is still where it was.
        if (effect === "moved" && !newPath) continue;
        const place = effect === "removed" ? { oldPath: this.oldPaths?.pathOf(inode) } : this.whereabouts(inode);
        if (effect !== "moved" && !place.oldPath && this.isKeptNoise(inode)) continue;
        changes.push({ effect, inode, ...place, newPath });
      }
    }
    return changes;
  }

  /** Without checksums, some noise passes for a special file. It is in lost+found, but had nothing to lose. */
  private isKeptNoise(inode: number): boolean {
    const { past, notes } = this;
    if (!past || !notes.effects.get("moved")?.has(inode) || notes.effects.get("removed")?.has(inode)) return false;
    return tolerantly(() => isGarbage(past.fs, past.fs.readInode(inode))) ?? false;
  }

  /** One look at lost+found is far quicker than a search for each file. */
  private placesOfLostFiles(): Map<number, Uint8Array | undefined> {
    const folder = this.lostAndFound();
    const path = childPath(Uint8Array.of(SLASH), LOST_AND_FOUND);
    const places = new Map<number, Uint8Array | undefined>();
    for (const { inode, name } of folder === undefined ? [] : new DirectoryLinks(this.present, folder).links()) {
      if (name[0] === NUMBER_SIGN) places.set(inode, childPath(path, name));
    }
    return places;
  }

  private changesOfNames(): FileChange[] {
    const noted = groupBy(this.notes.entries, (link) => link.directory);
    const changes: FileChange[][] = [];
    for (const directory of this.notes.directories) {
      const old = new DirectoryLinks(this.past?.fs, directory);
      if (!old.isEmpty || noted.has(directory))
        changes.push(this.compareDirectory(directory, old, noted.get(directory) ?? []));
    }
    return changes.flat();
  }

  /** A new lost+found may have taken the inode of a directory that is gone. */
  private folderOf(directory: number): Uint8Array | undefined {
    return this.notes.effects.get("removed")?.has(directory) ? undefined : this.newPaths.pathOf(directory);
  }

  private compareDirectory(directory: number, old: DirectoryLinks, noted: readonly Link[]): FileChange[] {
    const [before, links] = changedLinks(old, new DirectoryLinks(this.present, directory), noted);
    const had = new Map(before.concat(noted).map((link) => [keyOfLink(link), link]));
    const kept = new Set(links.map(keyOfLink));
    const isNew = (link: Link): boolean =>
      !had.has(keyOfLink(link)) && !this.notes.effects.get("moved")?.has(link.inode);
    const gained = groupBy(links.filter(isNew), (link) => link.inode);
    const lost = [...had.values()].filter((link) => !kept.has(keyOfLink(link)));
    // Of an entry that was listed twice, one copy can be renamed while the other stays.
    const repeated = noted.filter((link) => kept.has(keyOfLink(link)));
    return lost.concat(repeated).flatMap(({ inode, name }, index) => {
      const newName = gained.get(inode)?.shift()?.name;
      if (!newName && index >= lost.length) return [];
      const oldPath = childPath(this.oldPaths?.pathOf(directory), name);
      const newPath = newName && childPath(this.newPaths.pathOf(directory), newName);
      const place = oldPath ? { oldPath } : { likelyName: name, folder: this.folderOf(directory) };
      return { effect: newName ? "renamed" : "unlinked", inode, ...place, newPath };
    });
  }
}
