/** Runs the sources in turn, gets each what it needs to know first, and has the judge rule on what it proposes. */
import { addNew } from "../util/collections.js";
import { type Candidate, type DamagedBlock, Finds } from "./candidate.js";
import { readDirectories } from "./entries.js";
import { judge } from "./judge.js";
import { keepRemains } from "./remains.js";
import { type SalvageSource, type SalvageStage, STAGES } from "./sources/index.js";
import { searchFreeSpace } from "./sources/search.js";
import type { SalvageState } from "./state.js";
import { claimMap } from "./survey.js";

/** Yields so that other work can run: how much of a search is done, from 0 to 1, or nothing. */
export type Steps<Result = void> = Generator<number | void, Result>;

export class SourceRunner {
  finds = new Finds();
  private stage = 0;
  /** The sources of blocks that have had their turn, each with the blocks that it has been asked about. */
  private readonly asked = new Map<SalvageSource, Set<DamagedBlock>>();
  /** Directories whose map is damaged wait for the search, which may find the rest of it. */
  private readonly postponed: number[] = [];

  constructor(private readonly state: SalvageState) {}

  *run(source: SalvageSource): Steps {
    const { restorations } = this.state;
    while (!this.hasReached(source.needs)) yield* this.enter(STAGES[++this.stage]);
    if ("proposeFor" in source) this.asked.set(source, new Set());
    for (let count = -1; count < restorations.length;) {
      count = restorations.length;
      if ("propose" in source) yield* this.judgeAll(source.propose(this.state, this.finds));
      yield* this.followUp();
      if (!("propose" in source && source.repeats)) return;
    }
  }

  private hasReached(stage: SalvageStage): boolean {
    return this.stage >= STAGES.indexOf(stage);
  }

  private *enter(stage: SalvageStage): Steps {
    const { state } = this;
    if (stage === "remains") yield* keepRemains(state);
    if (stage === "finds") this.finds = yield* searchFreeSpace(state);
    yield* this.followUp();
  }

  private *judgeAll(candidates: Iterable<Candidate | void>): Steps {
    for (const candidate of candidates) {
      // The names in a restored directory bear on the next ruling.
      for (const isAdmitted of candidate ? judge(this.state, candidate) : [])
        yield* isAdmitted ? this.readNames() : [undefined];
      yield;
    }
  }

  private *readNames(): Steps {
    if (!this.hasReached("names")) return;
    const { damagedMaps, mendedMaps } = this.state;
    const mustWait = (directory: number): boolean =>
      mendedMaps.has(directory) || (damagedMaps.has(directory) && !this.hasReached("allNames"));
    yield* readDirectories(this.state, (directory) => mustWait(directory) && this.postponed.push(directory) > 0);
  }

  /** What has just been restored may point to more that is destroyed, which the stronger sources are asked about first. */
  private *followUp(): Steps {
    const { state } = this;
    for (let count = -1; count < state.restorations.length;) {
      count = state.restorations.length;
      for (const inode of state.mendedMaps) claimMap(state, state.fs.readInode(inode));
      state.mendedMaps.clear();
      for (const directory of this.postponed.splice(0)) state.unreadDirectories.push(directory);
      yield* this.readNames();
      for (const damaged of state.damagedBlocks.values()) yield* this.askAbout(damaged);
    }
  }

  private *askAbout(damaged: DamagedBlock): Steps {
    for (const [source, asked] of this.asked) {
      const isOpen = this.state.damagedBlocks.has(damaged.block);
      if (isOpen && "proposeFor" in source && addNew(asked, damaged))
        yield* this.judgeAll(source.proposeFor(this.state, damaged));
    }
  }
}
