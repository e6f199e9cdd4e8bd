/** Keeps what a terminal shows short enough to read. */
import type { Counted } from "../device/packed-list.js";
import type { FindingEvent } from "../policy/events.js";
import { formatCode } from "./message.js";

/** How many are shown. */
const Limit = { repeats: 5, listItems: 20, files: 10, ranges: 4 } as const;

/** Gives the sentence that says where the whole output can be had. Nothing is folded if there is no such place. */
export type WholeOutput = () => string | undefined;

export class Folding {
  /** How often each problem has had each answer in this pass. */
  private readonly counts = new Map<string, number>();
  private place: { readonly sentence: string | undefined } | undefined;
  private isInFoldedFinding = false;
  private listItems = 0;

  /** While `isAsking`, any finding may be what the next question is about, so none is folded. */
  constructor(
    private readonly wholeOutput: WholeOutput | undefined,
    public isAsking = false,
  ) {}

  /** Once something has been folded: where the rest is. */
  get footnote(): string | undefined {
    return this.place?.sentence;
  }

  /**
   * Whether a finding is folded away. The indented lines and list items that follow one are hidden or shown with it.
   */
  hidesFinding({ finding: { problem }, answer, halts }: FindingEvent): boolean {
    if (!this.wholeOutput || this.isAsking) return false;
    if (problem.action === undefined && /^( |$)/.test(problem.message)) return this.isInFoldedFinding;
    if (problem.header || problem.fatal || halts) return (this.isInFoldedFinding = false);
    const decision = problem.action && answer !== undefined ? `, answered ${answer ? "yes" : "no"}` : "";
    const kind = `${formatCode(problem.code)} (${problem.name})${decision}`;
    const count = (this.counts.get(kind) ?? 0) + 1;
    this.counts.set(kind, count);
    return (this.isInFoldedFinding = this.exceeds(count, Limit.repeats));
  }

  /** A line for each kind of finding that was folded. The counts start anew. */
  endPass(): string[] {
    const folded = [...this.counts].filter(([, count]) => this.exceeds(count, Limit.repeats));
    this.counts.clear();
    return folded.map(([kind, count]) => `... and ${count - Limit.repeats} more of ${kind}`);
  }

  /** For a list on one line. */
  hidesListItem(): boolean {
    return this.exceeds(++this.listItems, Limit.listItems);
  }

  /** What to add to that line. */
  endList(): string {
    const count = this.listItems;
    this.listItems = 0;
    return this.exceeds(count, Limit.listItems) ? ` ... and ${count - Limit.listItems} more` : "";
  }

  /** The first few in words, and then how many more there are. An item may stand for several. */
  *cap<Item>(
    items: Counted<Item>,
    kind: "files" | "ranges",
    describe: (item: Item) => string,
    countOf: (item: Item) => number = () => 1,
  ): Generator<string> {
    let room = this.exceeds(items.length, Limit[kind] + 1) ? Limit[kind] : Infinity;
    let more = 0;
    for (const item of items) {
      if (room-- > 0) yield describe(item);
      else more += countOf(item);
    }
    if (more > 0) yield `... and ${more} more`;
  }

  private exceeds(count: number, limit: number): boolean {
    if (count <= limit) return false;
    this.place ??= { sentence: this.wholeOutput?.() };
    return this.place.sentence !== undefined;
  }
}
