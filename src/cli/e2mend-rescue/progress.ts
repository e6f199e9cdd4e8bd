/** A line on standard error that says how far a rescue has got. */
import type { RescueStage } from "../../job/rescue/request.js";
import { isTerminal } from "../e2mend/terminal.js";
import { stderr } from "../output.js";

/** In milliseconds: on a terminal, where each line is drawn over the last, and in a log. */
const INTERVALS = { terminal: 200, log: 5000 };
const ESTIMATE_AFTER = 3000;
const BAR_WIDTH = 30;

function timeLeft(milliseconds: number): string {
  const minutes = Math.round(milliseconds / 60_000);
  if (minutes < 2) return `${Math.ceil(milliseconds / 1000)} s`;
  return minutes < 120 ? `${minutes} min` : `${Math.round(minutes / 60)} h`;
}

export class ProgressLine {
  private readonly isRedrawn = isTerminal(2);
  private stage: RescueStage | undefined;
  private start = 0;
  private lastShown = -Infinity;
  private width = 0;

  readonly show = (stage: RescueStage, done: number, total: number): void => {
    const now = performance.now();
    if (total === 0) return;
    if (stage !== this.stage) {
      this.stage = stage;
      this.start = now;
    } else if (now - this.lastShown < (this.isRedrawn ? INTERVALS.terminal : INTERVALS.log)) return;
    this.lastShown = now;
    const share = Math.min(1, done / total);
    const elapsed = now - this.start;
    const left = elapsed > ESTIMATE_AFTER && share > 0 ? `, ${timeLeft((elapsed * (1 - share)) / share)} left` : "";
    const bar = "=".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH);
    const line = `${stage.padEnd(9)} |${bar}| ${(100 * share).toFixed(1)}%${left}`;
    stderr.write(this.isRedrawn ? `${line.padEnd(this.width)}\r` : `${line}\n`);
    this.width = this.isRedrawn ? line.length : 0;
  };

  erase(): void {
    if (this.width > 0) stderr.write(`${" ".repeat(this.width)}\r`);
    this.width = 0;
  }
}
