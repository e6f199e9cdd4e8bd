/** What salvage did for each file, and what it knows of the others. */
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { PathIndex } from "../../fs/path-index.js";
import type { Restoration, Rights, SalvagePlan } from "../../salvage/restoration.js";
import type { FileChange } from "../file-change.js";

type Standing = Pick<Restoration, "source" | "certain">;

export class SalvagedFiles {
  private readonly standings = new Map<number, Standing>();
  private readonly likelyRights = new Map<number, Rights>();
  private likelyNames: SalvagePlan["likelyNames"] = new Map();

  get isPartlyOld(): boolean {
    return [...this.standings.values()].some(({ certain, source }) => !certain && source !== "damaged");
  }

  /** A file is as certain as the least certain thing that was done for it. */
  add({
    inodes,
    source,
    certain,
    likelyRights,
  }: Pick<Restoration, "inodes" | "source" | "certain" | "likelyRights">): void {
    for (const [inode, rights] of likelyRights ?? []) this.likelyRights.set(inode, rights);
    for (const inode of inodes)
      if (this.standings.get(inode)?.certain !== false) this.standings.set(inode, { source, certain });
  }

  addEvidence({ doubtful, likelyNames }: Pick<SalvagePlan, "doubtful" | "likelyNames">): void {
    this.add({ inodes: doubtful, source: "damaged", certain: false });
    this.likelyNames = likelyNames;
  }

  /** The other changes with their likely names, and then each restored file that the passes have kept. */
  joinedTo(others: readonly FileChange[], present: FileSystem, paths: PathIndex): readonly FileChange[] {
    if (this.standings.size + this.likelyNames.size === 0) return others;
    const removed = new Set(others.filter(({ effect }) => effect === "removed").map(({ inode }) => inode));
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
        likelyRights: this.likelyRights.get(inode),
      }));
    return [...others, ...restored].map((change) => {
      const likelyName =
        change.effect === "moved" || change.source === "parent" ? this.likelyNames.get(change.inode) : undefined;
      return likelyName ? { ...change, likelyName } : change;
    });
  }
}
