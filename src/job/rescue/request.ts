/** What a rescue can be asked to do, and who hears of it. */
import { setImmediate } from "node:timers/promises";
import { milliseconds } from "../../check/stopwatch.js";
import type { Selector } from "../../volume/choice.js";
import type { CheckRequest } from "../request.js";
import type { ListedFile } from "./tally.js";

/** In milliseconds. A signal is delivered only when the event loop has a turn. */
const TURN_INTERVAL = 50;

export interface RescueRequest extends Pick<
  CheckRequest,
  "source" | "volume" | "maxUnpackedBytes" | "rescueMap" | "olderCopy" | "journal" | "searchesForJournal"
> {
  readonly partition?: number;
  /** Without one, the files are only listed. */
  readonly folder?: string;
  /** Only these paths of each file system, and what lies below them. */
  readonly only?: readonly string[];
  /** Deleted files too. */
  readonly deleted?: boolean;
  /** Search every sector, and look for an older file system even where nothing hints at one. */
  readonly search?: boolean;
  /** Start even if the folder seems to lack the room. */
  readonly ignoreRoom?: boolean;
}

export type RescueStage = "searching" | "checking" | "copying";

/** The command, or the library. */
export interface RescueCaller {
  readonly signal: AbortSignal;
  readonly howToChoose: (selector: Selector) => string;
  readonly onProgress?: (stage: RescueStage, done: number, total: number) => void;
  readonly onFile?: (file: ListedFile) => void;
}

export interface RescueNotice {
  readonly level: "info" | "warning" | "error";
  readonly text: string;
}

/** What every stage of a rescue is given. */
export class RescueContext {
  /** `error` is for what keeps files from being rescued. */
  readonly notices: RescueNotice[] = [];
  private lastTurn = milliseconds();

  constructor(
    readonly request: RescueRequest,
    readonly caller: RescueCaller,
  ) {}

  get shouldYield(): boolean {
    return milliseconds() - this.lastTurn > TURN_INTERVAL;
  }

  /** Throws if the rescue has been cancelled. */
  async yieldToEventLoop(stage: RescueStage, done: number, total: number): Promise<void> {
    this.caller.onProgress?.(stage, Math.min(done, total), total);
    await setImmediate();
    this.lastTurn = milliseconds();
    this.caller.signal.throwIfAborted();
  }

  tell(level: RescueNotice["level"], text: string): void {
    if (!this.notices.some((notice) => notice.text === text)) this.notices.push({ level, text });
  }
}
