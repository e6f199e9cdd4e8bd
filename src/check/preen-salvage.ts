/**
 * What `-p` does with restorations that are not proven. It goes on where e2fsck would, and throws away nothing that `-y` could
 * restore: a file that the passes would delete comes back in lost+found. Where e2fsck would halt, nothing is written.
 */
import { harmless, type Problem, salvage } from "../../problems/index.js";
import { ReservedInode } from "../format/inode/inode.js";
import { Directory } from "../fs/read/directory.js";
import type { Restoration, SalvagePlan } from "../salvage/restoration.js";
import type { Context } from "./context.js";
import { BitSet } from "../util/bit-set.js";

/** Whether the restoration brings back whole inodes, which the passes would otherwise delete. */
function bringsInodes({ structure, source }: Restoration): boolean {
  return source !== "checksum" && (structure === "inode" || structure === "directory" || structure === "file");
}

export class PreenSalvage {
  /** Whether a directory that is not proven holds files that survive. Moving those out of sight is for a person to decide. */
  private readonly willHalt: boolean = false;
  private readonly unproven = new BitSet();

  constructor(
    private readonly context: Context,
    private readonly plan: SalvagePlan,
  ) {
    // If the preen halts after all, the run that follows must find the evidence as it was.
    context.check.concerns.markProvisional();
    const stopsPreen = (inode: number): boolean => this.isNeeded(inode) && !plan.passableDirectories.has(inode);
    for (const each of plan.restorations)
      this.willHalt ||= !each.certain && bringsInodes(each) && each.inodes.some(stopsPreen);
  }

  /** Whether this directory is the only way to files that survive. Such a one is never moved to lost+found. */
  private isNeeded(inode: number): boolean {
    return inode === ReservedInode.root || this.plan.holdersOfSurvivors.has(inode);
  }

  /** `usual` is the problem that the restoration is in any other mode. */
  problemFor(restoration: Restoration, usual: Problem): Problem {
    if (restoration.certain || restoration.source === "checksum" || this.willHalt) return usual;
    if (restoration.inodes.every((inode) => this.isNeeded(inode)) && bringsInodes(restoration)) return harmless(usual);
    if (bringsInodes(restoration)) return salvage.keptInLostAndFound;
    // A file that stays in its place would otherwise keep what is surely wrong.
    const isHarmless =
      restoration.wouldPassAsIs || this.context.check.salvage.restoredByPreen.has(restoration.inodes[0]);
    return isHarmless ? harmless(usual) : usual;
  }

  noteAnswer(restoration: Restoration, isMade: boolean): void {
    const { check } = this.context;
    for (const inode of isMade && bringsInodes(restoration) ? restoration.inodes : []) {
      check.salvage.restoredByPreen.add(inode, 1);
      if (!restoration.certain && !this.isNeeded(inode)) this.unproven.add(inode, 1);
    }
  }

  /** Passes 3 and 4 then link those files into lost+found. Within a directory that goes there, names stay. */
  removeUnprovenNames(): void {
    const { unproven } = this;
    const { fs } = this.context;
    for (const number of unproven.isEmpty ? [] : this.plan.parents.members()) {
      const directory = Directory.open(fs, number);
      if (unproven.has(number) || !directory.inode.isDirectory) continue;
      for (const area of directory.areas()) {
        let isChanged = false;
        for (const record of directory.records(area)) {
          if (record.dots !== 0 || !unproven.has(record.inode)) continue;
          record.inode = 0;
          isChanged = true;
        }
        if (!isChanged) continue;
        this.context.check.emit({ type: "namesRemoved", directory: number });
        area.save();
      }
    }
  }
}
