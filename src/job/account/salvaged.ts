/** What salvage did for each file, and what it knows of the others. */
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { PathIndex } from "../../fs/read/path-index.js";
import type { Restoration, Rights, SalvagePlan } from "../../salvage/restoration.js";
import type { FileChange, FileEffect } from "../file-change.js";

type SalvageStanding = Pick<Restoration, "source" | "certain">;

/** What the passes do to a file after salvage can take its certainty away. */
const ALTER_CONTENTS: readonly FileEffect[] = ["truncated", "resized", "cloned"];

export class SalvagedFiles {
  private readonly standings = new Map<number, SalvageStanding>();
  private readonly likelyRights = new Map<number, Rights>();
  /** Those whose inode itself was restored. */
  private readonly wholeInodes = new Set<number>();
  private hasUncertain = false;
  private likelyNames: SalvagePlan["likelyNames"] = new Map();

  get isPartlyOld(): boolean {
    return this.hasUncertain;
  }

  /** A file is as certain as the least certain thing that was done for it. */
  add({ structure, inodes, source, certain, likelyRights }: Restoration): void {
    for (const [inode, rights] of likelyRights ?? []) this.likelyRights.set(inode, rights);
    this.hasUncertain ||= !certain;
    for (const inode of inodes) {
      if (this.standings.get(inode)?.certain !== false) this.standings.set(inode, { source, certain });
      if (!structure.endsWith("Block")) this.wholeInodes.add(inode);
    }
  }

  /** That a block of a file has come back says nothing for the rest of it, if that is still damaged. */
  addEvidence({ doubtful, likelyNames }: Pick<SalvagePlan, "doubtful" | "likelyNames">): void {
    for (const inode of doubtful)
      if (this.standings.get(inode)?.certain !== false || !this.wholeInodes.has(inode))
        this.standings.set(inode, { source: "damaged", certain: false });
    this.likelyNames = likelyNames;
  }

  /** The other changes with their likely names, and then each restored file that the passes have kept. */
  joinedTo(others: readonly FileChange[], present: FileSystem, paths: PathIndex): readonly FileChange[] {
    if (this.standings.size + this.likelyNames.size === 0) return others;
    const removed = new Set(others.filter(({ effect }) => effect === "removed").map(({ inode }) => inode));
    const altered = new Set(others.filter(({ effect }) => ALTER_CONTENTS.includes(effect)).map(({ inode }) => inode));
    const isKept = (inode: number): boolean =>
      !removed.has(inode) &&
      !present.isHiddenInode(inode) &&
      (tolerantly(() => present.readInode(inode).linkCount) ?? 0) > 0;
    const restored = [...this.standings]
      .filter(([inode]) => isKept(inode))
      .sort(([one], [other]) => one - other)
      .map(([inode, standing]): FileChange => ({
        effect: "restored",
        inode,
        oldPath: paths.pathOf(inode),
        ...standing,
        certain: standing.certain && !altered.has(inode),
        likelyRights: this.likelyRights.get(inode),
      }));
    return [...others, ...restored].map((change) => {
      const likelyName =
        change.effect === "moved" || change.source === "parent" ? this.likelyNames.get(change.inode) : undefined;
      return likelyName ? { ...change, likelyName } : change;
    });
  }
}
