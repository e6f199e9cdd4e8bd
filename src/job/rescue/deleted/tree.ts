/** Puts deleted files at their paths. Folders that had one path in turn count as one. */
import { FileType } from "../../../format/inode/inode-flags.js";
import { ReservedInode } from "../../../format/inode/inode.js";
import { recordsIn } from "../../../salvage/entries.js";
import { addNew, getOrInsert, groupBy } from "../../../util/collections.js";
import type { Listings } from "./listings.js";
import type { Life, Lives } from "./lives.js";
import { type OldName, type Names, numberName, nameTextOf, Tie } from "./names.js";
import { NOT_YET } from "./block-history.js";

const LOST_AND_FOUND = "/lost+found";
/** As many names as the longest path that Linux accepts can hold. Deeper folders start again in lost+found. */
const MAX_DEPTH = 2048;

export interface PlacedLife {
  readonly life: Life;
  /** A character for each byte. */
  readonly path: string;
  /** Whether it was the last file at that path, and was there when it was deleted. */
  readonly isLastAtPath: boolean;
  readonly hasName: boolean;
}

interface NamedLife {
  readonly life: Life;
  readonly name: OldName;
}

/** The folders that have had one path. */
interface SharedPath {
  readonly lives: readonly Life[];
  readonly path: string;
  readonly isSure: boolean;
  readonly depth: number;
}

const isFolder = ({ type }: Life): boolean => type === FileType.directory;
const isDeleted = ({ goneAt }: Life): boolean => goneAt !== NOT_YET;
const newestFirst = (one: NamedLife, other: NamedLife): number =>
  one.name.until - other.name.until || one.life.goneAt - other.life.goneAt;

export class DeletedTree {
  private readonly children = new Map<Life | undefined, NamedLife[]>();
  private readonly visited = new Set<Life>();

  /** `wanted` are the deleted files and folders that have something to give. */
  constructor(
    private readonly lives: Lives,
    private readonly listings: Listings,
    names: Names,
    wanted: Iterable<Life>,
  ) {
    const included = new Set(wanted);
    // The loop also visits the folders that it adds.
    for (const life of included) {
      if (life.number === ReservedInode.root) continue;
      const lost: OldName = { folder: undefined, text: numberName(life), tie: Tie.parentOnly, until: life.goneAt };
      for (const name of names.of(life).length > 0 ? names.of(life) : [lost]) {
        getOrInsert(this.children, name.folder, () => []).push({ life, name });
        if (name.folder) included.add(name.folder);
      }
    }
  }

  /** A folder comes before what it holds, and of the files that had one path the last comes first. */
  *walk(): Generator<PlacedLife> {
    const roots = this.lives.of(ReservedInode.root) ?? [];
    for (const root of roots) this.visited.add(root);
    yield* this.walkFrom({ lives: roots, path: "", isSure: true, depth: 0 });
    const lostAndFound = { lives: [], path: LOST_AND_FOUND, isSure: false, depth: 1 };
    yield* this.walkFrom(lostAndFound, this.children.get(undefined));
    // Entries from different times can make folders each other's parents.
    for (const { life, name } of [...this.children.values()].flat())
      if (isFolder(life) && !this.visited.has(life)) yield* this.walkFrom(lostAndFound, [{ life, name }]);
  }

  private childrenOf({ lives }: SharedPath): NamedLife[] {
    return lives.flatMap((life) => this.children.get(life) ?? []);
  }

  private *walkFrom(top: SharedPath, children = this.childrenOf(top)): Generator<PlacedLife> {
    const waiting: SharedPath[] = [];
    yield* this.list(top, children, waiting);
    for (let folder; (folder = waiting.pop());) yield* this.list(folder, this.childrenOf(folder), waiting);
  }

  private *list(folder: SharedPath, children: readonly NamedLife[], waiting: SharedPath[]): Generator<PlacedLife> {
    const byName = groupBy(children.toSorted(newestFirst), ({ name }) => name.text);
    const lastUse = this.lastUseOf(folder, byName);
    for (const [text, namesakes] of byName) {
      const path = `${folder.path}/${text}`;
      const isSure = ({ name }: NamedLife): boolean => folder.isSure && name.tie === Tie.last && !name.mayBeStale;
      const folders = namesakes.filter(
        ({ life }) => isFolder(life) && folder.depth < MAX_DEPTH && addNew(this.visited, life),
      );
      const lives = folders.map(({ life }) => life);
      // A number in place of a name claims nothing, so it casts no doubt on what the folder holds.
      const isSureBelow = folders.every((child) => isSure(child) || child.name.tie === Tie.parentOnly);
      if (lives.length > 0) waiting.push({ lives, path, isSure: isSureBelow, depth: folder.depth + 1 });
      for (const child of namesakes) {
        const { life, name } = child;
        if (isFolder(life) && (life !== lives[0] || !lives.every(isDeleted))) continue;
        const isLastAtPath = isSure(child) && child === namesakes[0] && name.until <= (lastUse.get(text) ?? Infinity);
        yield { life, path, isLastAtPath, hasName: name.tie !== Tie.parentOnly };
      }
    }
  }

  /** For each of some names, the age up to which any file had it: also one that is in use, or that cannot come back. */
  private lastUseOf({ lives }: SharedPath, names: ReadonlyMap<string, readonly NamedLife[]>): Map<string, number> {
    const lastUse = new Map<string, number>();
    const files = [...names.values()].flat().filter(({ life }) => isDeleted(life));
    const oldest = files.reduce((age, { name }) => Math.max(age, name.until), NOT_YET);
    const lengths = new Set(files.map(({ name }) => name.text.length));
    for (const folder of files.length > 0 ? lives : []) {
      for (const { bytes, until } of this.listings.of(folder)) {
        for (const record of until < oldest ? recordsIn(bytes, this.lives.history.fs.blockSize) : []) {
          const text = lengths.has(record.nameLength) ? nameTextOf(record) : "";
          if (names.has(text)) lastUse.set(text, Math.min(until, lastUse.get(text) ?? Infinity));
        }
      }
    }
    return lastUse;
  }
}
