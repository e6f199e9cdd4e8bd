import type { Problem } from "../../problems/index.js";
import type { RaisedProblem, FindingSeries, MessageContext } from "./finding.js";
import type { Restoration, SalvagePlan } from "../salvage/restoration.js";

export interface FindingEvent {
  readonly type: "finding";
  readonly finding: RaisedProblem;
  /** Missing where nothing was decided: a halt, or a message that leaves its latch open. */
  readonly answer: boolean | undefined;
  /** False if a flag or a count keeps it off the console. Logs record it all the same. */
  readonly shown: boolean;
  /** Whether the user gave the answer, having seen the message already. */
  readonly asked: boolean;
  /** Whether `-p` stops here, as it may not decide this. */
  readonly halts: boolean;
}

/** Stands for an event for each finding of the series. All are shown, and nobody was asked. */
export interface SeriesEvent {
  readonly series: FindingSeries;
  readonly surroundings: MessageContext;
  readonly answer: boolean | undefined;
}

export type SeriesListener = (event: SeriesEvent) => void;

/** Everything that a check has to say, in order. Each kind of report is a listener to this one stream. */
export type CheckEvent =
  | FindingEvent
  /** The file system has been opened. The label is empty if it has none. */
  | { readonly type: "opened"; readonly label: Uint8Array; readonly uuid: Uint8Array }
  /** A problem has passed its limit, and will no longer be shown. */
  | { readonly type: "suppressed"; readonly problem: Problem }
  /** Something to tell that is no problem of the file system's. It may be the next step, for a check that is stopping. */
  | {
      readonly type: "notice";
      readonly level: "info" | "warning" | "error";
      readonly text: string;
      readonly isNextStep?: boolean;
    }
  /** A line that scripts match, which follows the file system's name. */
  | { readonly type: "status"; readonly text: string }
  /** A restoration has been made. */
  | { readonly type: "restored"; readonly restoration: Restoration }
  /** What salvage knows of the files that it could not restore. */
  | ({ readonly type: "evidence" } & Pick<SalvagePlan, "doubtful" | "likelyNames">)
  /** A preen has taken names out of a directory, for files that are to go to lost+found. */
  | { readonly type: "namesRemoved"; readonly directory: number }
  | { readonly type: "pass"; readonly name: string; readonly phase: "start" | "end" }
  | { readonly type: "progress"; readonly pass: number; readonly current: number; readonly max: number };

export type Listener = (event: CheckEvent) => void;
