/** The files of a repaired draft, graded by the account of its repair. */
import type { ByteSpan } from "../../device/range-list.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Directory } from "../../fs/read/directory.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { FileTree, ROOT_PLACE, type TreeEntry, type TreePlace } from "../../fs/read/tree.js";
import { BitSet } from "../../util/bit-set.js";
import { bufferOf } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import { printable } from "../../util/printable.js";
import { allChanges, type FileChange, type FileEffect, type LostCounts } from "../file-change.js";
import type { RepairedDraft } from "./drafts.js";
import { isGone, type Item, type Part } from "./part.js";
import type { RescuePlace } from "./place.js";
import type { Selection } from "./selection.js";
import { type FileGrade, Grading } from "./tally.js";

const NONE: readonly number[] = [];
const LOST_AND_FOUND = "/lost+found";

const EFFECTS: Partial<Record<FileEffect, readonly [FileGrade, string]>> = {
  truncated: ["incomplete", "a part of it was lost"],
  resized: ["uncertain", "its size was wrong"],
  cloned: ["uncertain", "it shared blocks with another file"],
  attributesRemoved: ["uncertain", "it has lost its extended attributes"],
};

const latin1Of = (bytes: Uint8Array): string => bufferOf(bytes).toString("latin1");

function gradeByChange(change: FileChange, { path, inode }: TreeEntry, verdict: Grading): void {
  const { effect, certain, source, oldPath, newPath, likelyRights } = change;
  const known = EFFECTS[effect];
  if (known) verdict.lower(...known);
  if (effect === "restored" && !certain) {
    if (source === "parent") verdict.lower("nameless", "its name is lost");
    else if (source === "damaged") verdict.lower("uncertain", "it is damaged, and was taken as it is");
    else
      verdict.lower(
        "uncertain",
        inode?.isDirectory ? "it may lack names, or have old ones" : "it may be an older version",
      );
  }
  if ((effect === "moved" || effect === "renamed") && newPath && latin1Of(newPath) === path)
    verdict.lower("nameless", oldPath ? `it was ${printable(oldPath)}` : "its place is lost");
  if (likelyRights) {
    const { mode, user, group } = likelyRights;
    verdict.note(`it probably had mode ${mode.toString(8).padStart(4, "0")} and owner ${user}:${group}`);
  }
}

export class DraftPart implements Part {
  readonly folder: string;
  readonly kind: "present" | "older";
  readonly place: RescuePlace;
  readonly fs: FileSystem;
  readonly changes: readonly FileChange[];
  readonly lostFiles: LostCounts | undefined;
  private readonly tree: FileTree;
  private readonly isChecked: boolean;
  private readonly isSound: boolean;
  private readonly changesByInode: Map<number, number[]>;
  private readonly missing: Map<number, readonly ByteSpan[]>;

  constructor(
    { place, isOlder, fs, result }: RepairedDraft,
    private readonly selection: Selection,
  ) {
    this.folder = isOlder ? `${place.name}-older` : place.name;
    this.kind = isOlder ? "older" : "present";
    this.place = place;
    this.fs = fs;
    const isWanted = ({ oldPath, newPath }: FileChange): boolean =>
      selection.isAll ||
      [oldPath, newPath].some((path) => path && selection.reaches(latin1Of(path).replace(/\/$/, "")));
    // A file with several names may be wanted under another than the one that the account gives.
    const changes = (this.changes = [...allChanges(result)].filter((change) => !isGone(change) || isWanted(change)));
    this.lostFiles = selection.isAll ? result.lostFiles : undefined;
    this.isChecked = result.ending === "checked";
    this.isSound = this.isChecked && !result.errorsRemain;
    this.tree = new FileTree(fs, !this.isSound);
    const kept = [...changes.keys()].filter((index) => !isGone(changes[index]));
    this.changesByInode = groupBy(kept, (index) => changes[index].inode);
    this.missing = new Map(result.incompleteFiles?.map(({ inode, ranges }) => [inode, ranges]));
  }

  *items(): Generator<Item> {
    const { tree, selection } = this;
    const options = { seen: new BitSet(), wants: ({ path }: TreePlace) => selection.reaches(path) };
    for (const entry of tree.walk(ROOT_PLACE, options)) yield this.itemOf(entry);
    if (!this.isSound && selection.isAll)
      for (const top of this.unattached(options.seen))
        for (const entry of tree.walk(top, options)) yield this.itemOf(entry);
    yield* this.lost();
  }

  /** What a repair that did not succeed, as on a full disk, has left without a name. The tops of trees come first. */
  private *unattached(seen: BitSet): Generator<TreePlace> {
    const { fs } = this;
    const isFile = (inode: Inode): boolean =>
      !fs.isHiddenInode(inode.number) && !inode.has(InodeFlag.attributeValue) && fs.inodeChecksumIsValid(inode);
    const isTop = (inode: Inode): boolean => {
      const parent = tolerantly(() => fs.readInode(new Directory(fs, inode).parent));
      return !parent?.isDirectory || parent.linkCount === 0 || seen.has(parent.number);
    };
    const rounds = [
      (inode: Inode) => inode.isDirectory && isTop(inode),
      (inode: Inode) => inode.isDirectory,
      () => true,
    ];
    for (const isDue of rounds) {
      for (const inode of linkedInodes(fs)) {
        const { number } = inode;
        if (!seen.has(number) && isFile(inode) && isDue(inode))
          yield { number, name: `#${number}`, path: `/#${number}`, depth: 1 };
      }
    }
  }

  private *lost(): Generator<Item> {
    for (const change of this.changes) {
      const { effect, inode: number, oldPath, folder, likelyName } = change;
      const named = folder && likelyName && `${latin1Of(folder).replace(/\/$/, "")}/${latin1Of(likelyName)}`;
      const path = oldPath ? latin1Of(oldPath) : named;
      if (!isGone(change) || path === undefined || number === ReservedInode.root || path === LOST_AND_FOUND) continue;
      const verdict = new Grading();
      verdict.lower("lost", effect === "removed" ? "its inode is destroyed" : "this name leads to no file");
      yield {
        number,
        name: "",
        path,
        depth: 1,
        fs: this.fs,
        inode: undefined,
        isDirectory: false,
        verdict,
        changes: NONE,
      };
    }
  }

  private itemOf(entry: TreeEntry): Item {
    const { number, name, path, depth, inode, faults } = entry;
    const changes = this.changesByInode.get(number) ?? NONE;
    const isDirectory = inode?.isDirectory ?? depth === 0;
    const verdict = new Grading();
    for (const fault of faults) verdict.lower(inode || isDirectory ? "uncertain" : "lost", `it ${fault}`);
    if (!this.isChecked) verdict.lower("uncertain", "it has not been checked");
    for (const index of changes) gradeByChange(this.changes[index], entry, verdict);
    verdict.lack(this.missing.get(number) ?? [], "were overwritten, or are not in this copy of the disk");
    const nameless = name.startsWith("#") ? this.namelessness(entry, changes, verdict) : undefined;
    const linkKey = inode && !isDirectory && inode.linkCount > 1 ? number : undefined;
    return { number, name, path, depth, fs: this.fs, inode, isDirectory, linkKey, verdict, nameless, changes };
  }

  /** An earlier repair may have put it in lost+found too. */
  private namelessness(
    { number, name, path }: TreeEntry,
    indexes: readonly number[],
    verdict: Grading,
  ): Item["nameless"] {
    const changes = indexes.map((index) => this.changes[index]);
    const moved = changes.filter(({ effect, source }) => effect === "moved" || source === "parent");
    const isFound = path === `${LOST_AND_FOUND}/${name}` || (!this.isSound && path === `/${name}`);
    if (name !== `#${number}` || (moved.length === 0 && !isFound)) return undefined;
    if (verdict.grade === "certain") verdict.lower("nameless", "its name is lost");
    const oldPath = moved.find(({ effect }) => effect === "moved")?.oldPath;
    const likely = moved.find(({ likelyName }) => likelyName)?.likelyName;
    return { likelyName: likely ? latin1Of(likely) : oldPath && latin1Of(oldPath).split("/").at(-1) };
  }
}
