import type { Observer } from "../job/observer.js";
import type { CheckEvent } from "../policy/events.js";

/** What the process has used so far. Times are in seconds, the rest in bytes. */
export interface ResourceUse {
  readonly elapsed: number;
  readonly user: number;
  readonly system: number;
  readonly peakMemory: number;
  readonly read: number;
  readonly written: number;
}

function describeUse(from: ResourceUse, to: ResourceUse): string {
  const seconds = (name: keyof ResourceUse): string => `${(to[name] - from[name]).toFixed(2)} s`;
  const size = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  const time = `${seconds("elapsed")} (user ${seconds("user")}, system ${seconds("system")})`;
  const disk = `disk read ${size(to.read - from.read)}, written ${size(to.written - from.written)}`;
  return `${time}, peak memory ${size(to.peakMemory)}, ${disk}\n`;
}

/** `-t`, and with `byPass`, `-tt`. */
export class TimingReport implements Observer {
  private readonly start: ResourceUse;
  private passStart: ResourceUse;

  constructor(
    private readonly write: (text: string) => void,
    private readonly measure: () => ResourceUse,
    private readonly byPass: boolean,
  ) {
    this.start = this.passStart = measure();
  }

  listen(event: CheckEvent): void {
    if (event.type !== "pass" || !this.byPass || !/^\d/.test(event.name)) return;
    if (event.phase === "start") this.passStart = this.measure();
    else this.write(`Time in pass ${event.name}: ${describeUse(this.passStart, this.measure())}`);
  }

  listenToSeries(): void {}

  finish(): void {
    this.write(`Time in all: ${describeUse(this.start, this.measure())}`);
  }
}
