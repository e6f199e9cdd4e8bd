import { bufferOf, sameBytes } from "../../format/bytes.js";
import { groupBy } from "../../format/collections.js";
import { ReservedInode } from "../../format/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { PathIndex } from "../../fs/path-index.js";
import type { Account, FileChange } from "../file-change.js";
import { findGarbage } from "./garbage.js";
import { compareInodes, type Past } from "./inodes.js";
import { changedLinks, DirectoryLinks } from "./links.js";
import { accountFor } from "./losses.js";
import type { Link, Notes } from "./notes.js";
import type { SalvagedFiles } from "./salvaged.js";

const LOST_AND_FOUND = Buffer.from("lost+found");
const SLASH = 0x2f;
const NUMBER_SIGN = 0x23;
const { root: ROOT } = ReservedInode;

function keyOf({ inode, name }: Link): string {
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
    const unsealed = past && compareInodes(past, present, notes);
    const evidence = { past, present, oldPaths, repaired: notes.directories, lostAndFound, unsealed };
    const ofNames = this.changesOfNames();
    const garbage = findGarbage(
      evidence,
      ofNames.map(({ inode }) => inode),
    );
    for (const inodes of notes.effects.values()) for (const [first, end] of garbage) inodes.delete(first, end - first);
    const account = accountFor(this.changes(ofNames), garbage, evidence);
    return { ...account, changes: salvaged.joinedTo(account.changes, present, this.newPaths) };
  }

  private lostAndFound(): number | undefined {
    return new DirectoryLinks(this.present, ROOT).links().find(({ name }) => sameBytes(name, LOST_AND_FOUND))?.inode;
  }

  private changes(ofNames: readonly FileChange[]): FileChange[] {
    const ofFiles = this.changesOfFiles();
    if (ofNames.length === 0) return ofFiles;
    // That a file was removed or moved says enough about the name that it is listed under.
    const unlinked = new Set(ofNames.map(({ inode }) => inode));
    const gone = new Map(
      ofFiles
        .filter(({ effect, inode }) => (effect === "removed" || effect === "moved") && unlinked.has(inode))
        .map((file) => [file.inode, file.oldPath]),
    );
    const isTold = ({ effect, inode, oldPath }: FileChange): boolean => {
      const told = gone.get(inode);
      return effect === "unlinked" && gone.has(inode) && (!oldPath || (told !== undefined && sameBytes(told, oldPath)));
    };
    return ofFiles.concat(ofNames.filter((change) => !isTold(change)));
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
        if (effect !== "moved" || newPath)
          changes.push({ effect, inode, oldPath: this.oldPaths?.pathOf(inode), newPath });
      }
    }
    return changes;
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

  private compareDirectory(directory: number, old: DirectoryLinks, noted: readonly Link[]): FileChange[] {
    const [before, links] = changedLinks(old, new DirectoryLinks(this.present, directory), noted);
    const had = new Map(before.concat(noted).map((link) => [keyOf(link), link]));
    const kept = new Set(links.map(keyOf));
    const isNew = (link: Link): boolean => !had.has(keyOf(link)) && !this.notes.effects.get("moved")?.has(link.inode);
    const gained = groupBy(links.filter(isNew), (link) => link.inode);
    const lost = [...had.values()].filter((link) => !kept.has(keyOf(link)));
    // Of an entry that was listed twice, one copy can be renamed while the other stays.
    const repeated = noted.filter((link) => kept.has(keyOf(link)));
    return lost.concat(repeated).flatMap(({ inode, name }, index) => {
      const newName = gained.get(inode)?.shift()?.name;
      if (!newName && index >= lost.length) return [];
      const oldPath = childPath(this.oldPaths?.pathOf(directory), name);
      const newPath = newName && childPath(this.newPaths.pathOf(directory), newName);
      return { effect: newName ? "renamed" : "unlinked", inode, oldPath, newPath };
    });
  }
}
