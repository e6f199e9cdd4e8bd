/** Ties entries to lives. An entry names only a number, so it belongs to the life that had the number at the time. */
import type { EntryView } from "../../../format/directory/directory-entry.js";
import { FileType } from "../../../format/inode/inode-flags.js";
import { recordsIn, SLASH, tracesIn } from "../../../salvage/entries.js";
import { bufferOf } from "../../../util/bytes.js";
import { firstWhere } from "../../../util/collections.js";
import type { EntryBlock, Listings } from "./listings.js";
import { type Life, type Lives, mayHaveBeenAlive, wasAlive } from "./lives.js";
import { NOT_YET, ON_DISK } from "./block-history.js";

/** How well a name is tied to a life, from the best to the worst. */
export const Tie = {
  /** The entry held up to the deletion. */
  last: 0,
  /** The entry went while the file was still linked: it may have been renamed. Or its block is of no known folder. */
  earlier: 1,
  /** An entry from a time that is not known, such as a deleted one in a block's slack. */
  undated: 2,
  /** The folder's `..` gives its parent, but no name. */
  parentOnly: 3,
} as const;
export type Tie = (typeof Tie)[keyof typeof Tie];

export interface OldName {
  /** Nothing, if it is not known. */
  readonly folder: Life | undefined;
  /** A character for each byte. */
  readonly text: string;
  readonly tie: Tie;
  /** The age at which the entry was last replaced or removed. */
  readonly until: number;
  /** Whether the entry is older than a gap in the log, in which it may have changed. */
  readonly mayBeStale?: boolean;
}

/** A file with more hard links comes back under so many of them. */
const MAX_NAMES = 1000;

export function nameTextOf(record: EntryView): string {
  return bufferOf(record.buffer).toString("latin1", record.nameOffset, record.nameOffset + record.nameLength);
}

/** Stands for a name that is lost. */
export function numberName({ number }: Life): string {
  return `#${number}`;
}

function fits(life: Life, { fileType }: EntryView): boolean {
  return fileType === FileType.unknown || fileType === life.type;
}

export class Names {
  private readonly best = new Map<Life, OldName[]>();

  constructor(
    private readonly lives: Lives,
    private readonly listings: Listings,
  ) {}

  /** Its last names. There are several if it had hard links. */
  of(life: Life): readonly OldName[] {
    return this.best.get(life) ?? [];
  }

  has(life: Life): boolean {
    return this.of(life).some(({ tie }) => tie !== Tie.parentOnly);
  }

  /** It may be called again, once there are more listings. */
  *read(): Generator<void> {
    const folders = [...this.lives].filter(({ type }) => type === FileType.directory);
    for (const folder of [...folders, undefined])
      for (const listing of this.listings.of(folder)) yield this.readListing(folder, listing);
  }

  private readListing(folder: Life | undefined, listing: EntryBlock): void {
    const { history } = this.lives;
    const { fs } = history;
    const mayBeStale = listing.place !== ON_DISK && !history.isCompleteSince(listing.age);
    const inUse = new Set<number>();
    if (folder && listing.parent) this.offerParent(folder, listing.parent, listing);
    for (const record of recordsIn(listing.bytes, fs.blockSize)) {
      if (folder && record.dots === 2) this.offerParent(folder, record.inode, listing);
      if (listing.isUndated) continue;
      if (listing.place === ON_DISK) inUse.add(record.offset);
      const life = record.dots === 0 ? this.lifeAt(record.inode, listing) : undefined;
      const tie = life && folder ? this.tieOf(life, listing) : Tie.earlier;
      if (life && fits(life, record)) this.offer(life, record, { folder, tie, until: listing.until, mayBeStale });
    }
    // Since 5.13 Linux wipes an entry that it deletes. Before, it only lengthened the one in front.
    for (const record of listing.place === ON_DISK ? tracesIn(fs, listing.bytes) : []) {
      const life = inUse.has(record.offset) ? undefined : this.lives.of(record.inode)?.[0];
      if (life && life.goneAt !== NOT_YET && fits(life, record))
        this.offer(life, record, { folder, tie: Tie.undated, until: life.goneAt });
    }
  }

  private lifeAt(number: number, listing: EntryBlock): Life | undefined {
    const lives = this.lives.of(number);
    if (!lives) return undefined;
    // From the newest on, so the first that was born in time is the only one that can have been alive.
    const life = lives[firstWhere(lives.length - 1, (index) => lives[index].firstSeen > listing.until)];
    // The entry of a file that was made later would be in a later copy, which went past the log or is lost.
    if (listing.place !== ON_DISK && life.bornAfter <= listing.age)
      return lives.find((older) => wasAlive(older, listing.age - 1));
    return wasAlive(life, listing.until) || mayHaveBeenAlive(this.lives.history, life, listing) ? life : undefined;
  }

  private tieOf(life: Life, { until }: EntryBlock): Tie {
    const last = life.linkedAt === Infinity ? life.goneAt : life.linkedAt - 1;
    return until <= last ? Tie.last : Tie.earlier;
  }

  private offerParent(life: Life, number: number, listing: EntryBlock): void {
    const folder = life.goneAt === NOT_YET ? undefined : this.lifeAt(number, listing);
    if (folder?.type === FileType.directory && this.makeRoom(life, Tie.parentOnly, listing.until))
      this.add(life, { folder, text: numberName(life), tie: Tie.parentOnly, until: listing.until });
  }

  private offer(life: Life, record: EntryView, facts: Omit<OldName, "text">): void {
    const { tie, until } = facts;
    if (this.isBeaten(life, tie, until)) return;
    const { name } = record;
    if (name.length === 0 || name.includes(0) || name.includes(SLASH)) return;
    if (this.makeRoom(life, tie, until)) this.add(life, { ...facts, text: nameTextOf(record) });
  }

  /** Names that all held up to the deletion are hard links. Of any others, the newest counts. */
  private isBeaten(life: Life, tie: Tie, until: number): boolean {
    const best = this.best.get(life)?.[0];
    if (!best) return false;
    if (tie !== best.tie) return tie > best.tie;
    return tie === Tie.last && life.type !== FileType.directory ? until > best.until : until >= best.until;
  }

  /** Drops the names that this one beats. Returns false if it is beaten itself. */
  private makeRoom(life: Life, tie: Tie, until: number): boolean {
    if (this.isBeaten(life, tie, until)) return false;
    const best = this.best.get(life)?.[0];
    if (best?.tie !== tie || best.until !== until) this.best.delete(life);
    return true;
  }

  private add(life: Life, name: OldName): void {
    const names = this.best.get(life);
    if (!names) this.best.set(life, [name]);
    else if (
      names.length < MAX_NAMES &&
      !names.some(({ folder, text }) => folder === name.folder && text === name.text)
    )
      names.push(name);
  }
}
