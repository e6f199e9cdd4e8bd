/** Whether each index, as a whole, leads to every name. It can be judged only once all its blocks have been seen. */
import { pass2, type Problem } from "../../../problems/index.js";
import { addNew, getOrInsert } from "../../util/collections.js";
import type { Round } from "../round.js";

const GREATEST_HASH = 0x7fffffff;
/** How many faults of one kind are told of for one index. The repair is the same, however many there are. */
const MAX_TOLD = 5;

interface Tree {
  levels: number | undefined;
  /** The least and greatest half hash in each leaf. */
  readonly leaves: Map<number, readonly [number, number]>;
  /** The entries of the root and of each inner node. */
  readonly nodes: Map<number, { hash: number; child: number }[]>;
}

export class IndexSurvey {
  private readonly trees = new Map<number, Tree>();

  add(roots: Float64Array, leaves: Float64Array, links: Float64Array): void {
    for (let at = 0; at < roots.length; at += 2) this.treeOf(roots[at]).levels = roots[at + 1];
    for (let at = 0; at < leaves.length; at += 4)
      this.treeOf(leaves[at]).leaves.set(leaves[at + 1], [leaves[at + 2], leaves[at + 3]]);
    for (let at = 0; at < links.length; at += 4) {
      const { nodes } = this.treeOf(links[at]);
      getOrInsert(nodes, links[at + 1], () => []).push({ hash: links[at + 2], child: links[at + 3] });
    }
  }

  /** Calls `drop` for each index that is wrong, if the user agrees. */
  judge(round: Round, isStillIndexed: (directory: number) => boolean, drop: (directory: number) => void): void {
    for (const [directory, tree] of [...this.trees].sort(([first], [second]) => first - second)) {
      if (!isStillIndexed(directory)) continue;
      const counts = new Map<Problem, number>();
      for (const [problem, position, depth] of faultsOf(tree)) {
        const count = (counts.get(problem) ?? 0) + 1;
        counts.set(problem, count);
        if (count > MAX_TOLD) continue;
        if (depth === undefined) round.report(problem, { directory, position });
        else round.report(problem, { directory, position, depth });
      }
      if (counts.size > 0 && round.shouldFix(pass2.indexInconsistent, { directory })) drop(directory);
    }
  }

  private treeOf(directory: number): Tree {
    return getOrInsert(this.trees, directory, () => ({ levels: undefined, leaves: new Map(), nodes: new Map() }));
  }
}

type IndexFault =
  | readonly [problem: Problem<"directory" | "position">, block: number, depth?: undefined]
  | readonly [problem: Problem<"directory" | "position" | "depth">, block: number, depth: number];

function* faultsOf({ levels, leaves, nodes }: Tree): Generator<IndexFault> {
  const reached = new Set([0]);
  const queue = [{ block: 0, depth: 0, least: 0, greatest: GREATEST_HASH }];
  for (const { block, depth, least, greatest } of queue) {
    const leaf = leaves.get(block);
    if (leaf && depth - 1 !== levels) yield [pass2.indexDepthWrong, block, depth];
    if (leaf && leaf[0] < least) yield [pass2.hashBelowRange, block];
    if (leaf && leaf[1] > greatest) yield [pass2.hashAboveRange, block];
    const entries = nodes.get(block) ?? [];
    for (const [index, { hash, child }] of entries.entries()) {
      if (!addNew(reached, child)) yield [pass2.indexRepeatsBlock, child];
      else
        queue.push({
          block: child,
          depth: depth + 1,
          least: Math.max(least, hash),
          greatest: Math.min(greatest, entries.at(index + 1)?.hash ?? greatest),
        });
    }
  }
  for (const block of [...leaves.keys(), ...nodes.keys()])
    if (!reached.has(block)) yield [pass2.indexMissesBlock, block];
}
