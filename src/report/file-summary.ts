/** What a repair did to files, in a few figures, and what to do about it. Every report gives it in these words. */
import type { Counted } from "../device/packed-list.js";
import { BitSet } from "../util/bit-set.js";
import { getOrInsert } from "../util/collections.js";
import type { FileChange } from "../job/file-change.js";
import type { ChangedFile, LostFiles } from "./json.js";
import { hasLosses } from "./losses.js";

type SummarisedChange = Pick<ChangedFile, "change" | "inode" | "source" | "certain">;

/** `damaged` is no restoration: something failed its checksum, and was kept without proof. */
export type FileStanding = Exclude<ChangedFile["change"], "restored"> | "certain" | "uncertain" | "damaged";

/** The parts of a report that the summary is made from. */
export interface FileFacts {
  readonly changedFiles: Counted<SummarisedChange>;
  readonly lostFiles?: LostFiles | null;
  readonly incompleteFiles?: readonly unknown[];
  readonly dryRun: boolean;
}

export const SOURCE_WORDS: Readonly<Record<NonNullable<SummarisedChange["source"]>, string>> = {
  checksum: "from its checksum",
  journal: "from the journal",
  blocks: "from its own blocks",
  copy: "from the older copy",
  parent: "under its parent, without its name",
  damaged: "as it was found",
};

const MAY_BE_DAMAGED: readonly FileStanding[] = ["damaged", "truncated", "resized", "cloned", "attributesRemoved"];

export function standingOfFile({ change, source, certain }: Omit<SummarisedChange, "inode">): FileStanding {
  if (change !== "restored") return change;
  return source === "damaged" ? "damaged" : certain ? "certain" : "uncertain";
}

type LikelyRights = Pick<ChangedFile, "likelyMode" | "likelyOwner">;

/** In the forms that chmod and chown take. */
export function likelyRightsOf({ likelyRights }: FileChange): LikelyRights {
  if (!likelyRights) return {};
  const { mode, user, group } = likelyRights;
  return { likelyMode: mode.toString(8).padStart(4, "0"), likelyOwner: `${user}:${group}` };
}

/** A clause, if there is anything to say. */
export function describeRights({ likelyMode, likelyOwner }: LikelyRights): string | undefined {
  return likelyMode && `probably had mode ${likelyMode} and owner ${likelyOwner}`;
}

/** The figures of a summary, each with the standings that it counts. */
const FIGURES = {
  restored: ["certain", "uncertain"],
  uncertain: ["uncertain"],
  damaged: MAY_BE_DAMAGED,
  renamed: ["renamed", "unlinked"],
  moved: ["moved"],
} as const satisfies Record<string, readonly FileStanding[]>;

type Figures = Record<keyof typeof FIGURES, number>;

/** A list may have millions of files, and is read only once. */
const COUNTED = new WeakMap<FileFacts["changedFiles"], Figures>();

/** A file counts once in each figure, however many changes it had. */
function countFiles(changedFiles: FileFacts["changedFiles"]): Figures {
  const figures = Object.entries<readonly FileStanding[]>(FIGURES).map(([name, standings]) => ({
    name,
    standings,
    inodes: new BitSet(),
  }));
  for (const change of changedFiles) {
    const standing = standingOfFile(change);
    for (const { standings, inodes } of figures) if (standings.includes(standing)) inodes.add(change.inode ?? 0, 1);
  }
  return Object.fromEntries(figures.map(({ name, inodes }) => [name, inodes.size])) as Figures;
}

function countsIn({ changedFiles }: FileFacts): Figures {
  return getOrInsert(COUNTED, changedFiles, countFiles);
}

function files(count: number): string {
  return `${count} ${count === 1 ? "file" : "files"}`;
}

function lostFigure(lost: FileFacts["lostFiles"]): string {
  const total = lost ? lost.withPath + lost.withoutPath : 0;
  if (!lost || lost.isComplete) return String(total);
  return total === 0 ? "an unknown number" : `at least ${total}`;
}

export function touchesFiles({ changedFiles, lostFiles }: FileFacts): boolean {
  return changedFiles.length > 0 || hasLosses(lostFiles);
}

/** Whether some file that is kept may not be as it was. */
export function hasDoubts(facts: FileFacts): boolean {
  const { uncertain, damaged } = countsIn(facts);
  return uncertain + damaged > 0 || Boolean(facts.incompleteFiles?.length);
}

function figuresOf(facts: FileFacts): string {
  const { restored, uncertain, damaged, renamed, moved } = countsIn(facts);
  const figures = [
    `${files(restored)} restored${restored > 0 ? ` (${uncertain} uncertain)` : ""}`,
    ...(damaged > 0 ? [`${damaged} perhaps damaged`] : []),
    ...(renamed > 0 ? [`${renamed} with a name changed or removed`] : []),
    `${moved} in lost+found`,
    `${lostFigure(facts.lostFiles)} lost`,
  ];
  return `${facts.dryRun ? "Summary of the dry run:" : "Summary:"} ${figures.join(", ")}.`;
}

/** Whole sentences. Nothing, if no file is touched or incomplete. */
export function summarySentences(facts: FileFacts): string[] {
  const incomplete = facts.incompleteFiles?.length ?? 0;
  return [
    ...(touchesFiles(facts) ? [figuresOf(facts)] : []),
    ...(incomplete > 0 ? [`Some of the data of ${files(incomplete)} is missing, or may be overwritten.`] : []),
  ];
}

/** Whole sentences, the most urgent first. */
export function stepsForFiles(facts: FileFacts): string[] {
  const isLost = hasLosses(facts.lostFiles);
  if (facts.dryRun)
    return isLost ? ["Copy the whole image first: a repair may overwrite what is left of lost files."] : [];
  return [
    isLost && "Restore lost files from a backup, or copy the image now: new files will overwrite what is left of them.",
    hasDoubts(facts) && "Look over the files that are listed as uncertain, damaged or incomplete.",
    countsIn(facts).moved > 0 && "Look through /lost+found, and move back what you recognise.",
  ].filter((step) => step !== false);
}
