/** Who hears a job, and who answers it. */
import type { Asker } from "../policy/decider.js";
import type { CheckEvent, SeriesEvent } from "../policy/events.js";
import type { Selector } from "../volume/choice.js";
import type { ChosenVolume } from "../volume/image.js";
import type { JobResult } from "./result.js";

/** Hears the check of one file system, from its first event to its result. */
export interface Observer {
  listen(event: CheckEvent): void;
  /** Hears many findings at one go. It is used only if every observer has it. */
  listenToSeries?(event: SeriesEvent): void;
  /** Called once, however the check ends. */
  finish(result: JobResult): void;
}

/** The other side of the check of one file system. */
export interface User {
  readonly observers: readonly Observer[];
  readonly ask?: Asker;
  /** Asks a question whose default is no. Missing if there is nobody to ask. */
  readonly confirm?: (question: string) => Promise<boolean>;
}

/** The command, or the library. */
export interface Caller {
  readonly signal: AbortSignal;
  /** Called for each volume, which can be read until its observers are finished. If none is found, it is called once without one, to be told why. */
  userFor(volume?: ChosenVolume): User | Promise<User>;
  /** What the user is to type to choose a volume. */
  readonly howToChoose: (selector: Selector) => string;
}
