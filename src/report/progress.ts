/** How far a check has got: as lines for a program, or as a bar for a person. */
import type { Observer } from "../job/observer.js";
import type { CheckEvent } from "../policy/events.js";

type ProgressEvent = Extract<CheckEvent, { type: "progress" }>;

/** The percentage at which each pass ends. */
const PASS_ENDS = [0, 70, 90, 92, 95, 100];
/** In milliseconds. */
const REDRAW_INTERVAL = 125;
const ESTIMATE_AFTER = 1000;
const MIN_BAR_WIDTH = 10;
/** logsave keeps what lies between these bytes out of its log. */
const SKIP_START = "\x01";
const SKIP_END = "\x02";

/** Pass 0 is a search, for bad blocks or for what is left of lost files. It has a bar of its own. */
export function percentOf({ pass, current, max }: ProgressEvent): number {
  const part = max > 0 ? Math.min(1, current / max) : 0;
  return pass === 0 ? 100 * part : PASS_ENDS[pass - 1] + part * (PASS_ENDS[pass] - PASS_ENDS[pass - 1]);
}

function formatDuration(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  const pad = (value: number): string => String(value % 60).padStart(2, "0");
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pad(minutes)}`}:${pad(seconds)}`;
}

/** `PASS CURRENT MAX NAME`, at most a thousand lines a pass. */
export class ProgressLines implements Observer {
  private last = "";

  constructor(
    private readonly write: (text: string) => void,
    private readonly name: () => string,
    private readonly isOn: () => boolean,
  ) {}

  listen(event: CheckEvent): void {
    if (event.type !== "progress" || event.pass === 0 || !this.isOn()) return;
    const step = `${event.pass} ${Math.floor((1000 * event.current) / event.max)}`;
    if (step !== this.last) this.write(`${event.pass} ${event.current} ${event.max} ${this.name()}\n`);
    this.last = step;
  }

  listenToSeries(): void {}

  finish(): void {}
}

export interface BarOptions {
  readonly write: (text: string) => void;
  readonly name: () => string;
  /** Whether to draw, given how long the check has run. */
  readonly isOn: (milliseconds: number) => boolean;
  readonly columns: () => number;
  /** A person is told the pass and the time left. A program gets the bar just as e2fsck draws it. */
  readonly isForPerson: () => boolean;
  /** In milliseconds. */
  readonly clock: () => number;
}

/** A bar on the last line. All other text goes through `write`, which takes the bar away first. */
export class ProgressBar implements Observer {
  private readonly start: number;
  private roundStart: number;
  private searchStart: number | undefined;
  private lastDrawn = -Infinity;
  private width = 0;
  private lastText = "\n";

  constructor(private readonly options: BarOptions) {
    this.start = this.roundStart = options.clock();
  }

  readonly write = (text: string): void => {
    if (text === "") return;
    this.erase();
    this.options.write(text);
    this.lastText = text;
  };

  listen(event: CheckEvent): void {
    if (event.type === "pass" && event.name === "1" && event.phase === "start") this.roundStart = this.options.clock();
    if (event.type !== "progress" || !this.lastText.endsWith("\n")) return;
    const now = this.options.clock();
    this.searchStart = event.pass === 0 ? (this.searchStart ?? now) : undefined;
    if (!this.options.isOn(now - this.start)) return this.erase();
    const isLast = event.pass === PASS_ENDS.length - 1 && event.current >= event.max;
    if (now - this.lastDrawn < REDRAW_INTERVAL && !isLast) return;
    this.lastDrawn = now;
    const line = this.lineFor(event, now - (this.searchStart ?? this.roundStart));
    this.draw(line.padEnd(this.width));
    this.width = line.length;
  }

  listenToSeries(): void {}

  finish(): void {
    this.erase();
  }

  /** GParted knows the line by `: |`, and reads the number before the `%`. */
  private lineFor(event: ProgressEvent, elapsed: number): string {
    const percent = percentOf(event);
    const canEstimate = elapsed >= ESTIMATE_AFTER && percent > 0;
    const left = canEstimate ? `, ${formatDuration((elapsed * (100 - percent)) / percent)} left` : "";
    const stage = event.pass === 0 ? "searching" : `pass ${event.pass}`;
    const head = `${this.options.name()}: |`;
    const tail = `| ${percent.toFixed(1).padStart(5)}%${this.options.isForPerson() ? `  ${stage}${left}` : "   "}`;
    // A line that filled the last column would wrap, and could not be drawn over.
    const room = this.options.columns() - 1;
    const cells = Math.max(MIN_BAR_WIDTH, room - head.length - tail.length);
    return `${head}${"=".repeat(Math.round((cells * percent) / 100)).padEnd(cells)}${tail}`.slice(-room);
  }

  private draw(line: string): void {
    this.options.write(this.options.isForPerson() ? `${line}\r` : `${SKIP_START}${line}\r${SKIP_END}`);
  }

  private erase(): void {
    if (this.width > 0) this.draw(" ".repeat(this.width));
    this.width = 0;
  }
}
