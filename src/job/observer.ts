/** Who hears a job, and who answers it. */
import type { Device } from "../device/device.js";
import type { FileSystem } from "../fs/file-system.js";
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
  /** Is given the draft of a dry run, before the observers are finished. The job then leaves it open. */
  readonly keepDraft?: (draft: OpenDraft) => void;
}

/** A volume as a dry run has left it. */
export interface OpenDraft {
  readonly device: Device;
  /** Missing if the check could not open it. */
  readonly fs: FileSystem | undefined;
  close(): void;
}

/** The command, or the library. */
export interface Caller {
  readonly signal: AbortSignal;
  /** Called for each volume, which can be read until its observers are finished. If none is found, it is called once without one, to be told why. */
  userFor(volume?: ChosenVolume): User | Promise<User>;
  /** What the user is to type to choose a volume. */
  readonly howToChoose: (selector: Selector) => string;
}
