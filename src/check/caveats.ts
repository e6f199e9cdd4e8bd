/** What a verdict does not cover. */
import { Feature } from "../format/superblock/features.js";
import { State, type Superblock } from "../format/superblock/superblock.js";
import type { CheckEvent } from "../policy/events.js";

/** Why a verdict without errors does not show that the file system is sound. */
export type Caveat = "journalNotReplayed" | "markedWithErrors" | "passesSkipped";

export function caveatsIn(superblock: Superblock): Caveat[] {
  const caveats: Caveat[] = [];
  if (superblock.has(Feature.needsRecovery)) caveats.push("journalNotReplayed");
  if (superblock.state & State.errors) caveats.push("markedWithErrors");
  return caveats;
}

type NoticeEvent = Extract<CheckEvent, { type: "notice" }>;

const NOTICES: Readonly<Record<Caveat, Omit<NoticeEvent, "type">>> = {
  journalNotReplayed: {
    level: "warning",
    text: "The journal is not replayed in a read-only check, so what it holds is unchecked, and may show up as damage.",
  },
  markedWithErrors: {
    level: "warning",
    text: "The file system is marked as having errors. Only a repair clears the mark.",
  },
  passesSkipped: { level: "info", text: "The passes were skipped, so no file was examined. -f forces them." },
};

/** For the end of a read-only check. */
export function caveatNotices(caveats: readonly Caveat[] = []): NoticeEvent[] {
  return caveats.map((caveat) => ({ type: "notice", ...NOTICES[caveat] }));
}

const CLAUSES: Readonly<Record<Caveat, string>> = {
  journalNotReplayed: "the journal is not replayed",
  markedWithErrors: "the file system is marked as having errors",
  passesSkipped: "the passes were skipped",
};

export function describeCaveat(caveat: Caveat): string {
  return CLAUSES[caveat];
}

/** What stands for "sound" when there are caveats. It has no full stop. */
export function qualifiedVerdict(caveats: readonly Caveat[]): string {
  return `No error was found, but ${caveats.map(describeCaveat).join(", and ")}`;
}

/** The verdict of a strict check that has failed. It has no full stop. */
export function strictVerdict(faults: readonly string[]): string {
  return `The strict check fails: ${faults.join(", and ")}`;
}
