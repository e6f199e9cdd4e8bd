import { workerSource } from "#worker-source";
import { getBuiltinModule } from "node:process";
import type * as Threads from "node:worker_threads";
import type { MessagePort, Worker } from "node:worker_threads";
import { type Assignment, Control, CONTROL_WORDS, type SpeculativeTally, type Result, WINDOW } from "./protocol.js";

const WAIT_MILLISECONDS = 20;
/** A worker makes little garbage, and has little code. Small limits save memory and address space. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 4, codeRangeSizeMb: 16 };

/** `worker_threads` is slow to load, and a small file system needs no worker. */
export const threads = (): typeof Threads => getBuiltinModule("node:worker_threads");

/** The worker threads of one check. */
export class WorkerPool {
  /** A worker has died, so a piece that it took may never come. */
  hasFailed = false;
  private readonly workers: Worker[] = [];

  get size(): number {
    return this.workers.length;
  }

  /** Starts workers until there are this many, or no more can be had. */
  grow(count: number): void {
    try {
      while (this.workers.length < count) {
        const worker = new (threads().Worker)(workerSource(), {
          eval: true,
          execArgv: [],
          stdout: true,
          stderr: true,
          resourceLimits: RESOURCE_LIMITS,
        });
        worker.on("error", () => (this.hasFailed = true)).on("exit", () => (this.hasFailed = true));
        this.workers.push(worker);
      }
    } catch {
      // The check is only slower without them.
    }
  }

  assign(task: Omit<Assignment, "control" | "firstPiece">): SharedPass {
    const control = new Int32Array(new SharedArrayBuffer(4 * CONTROL_WORDS));
    control[Control.next] = this.workers.length;
    const ports = this.workers.map((worker, firstPiece) => {
      const { port1, port2 } = new (threads().MessageChannel)();
      worker.postMessage({ assignment: { ...task, control, firstPiece }, port: port2 }, [port2]);
      return port1;
    });
    return new SharedPass(control, ports, task.work.pieces.length);
  }

  /** Resolves once no worker can touch the device any more. */
  async dismiss(): Promise<void> {
    await Promise.all(this.workers.splice(0).map((worker) => worker.terminate()));
  }
}

/** The main thread's side of one pass that it shares with workers. */
export class SharedPass {
  /** Tallies that are waiting to be merged, by piece. `undefined` stands for a piece that was given up. */
  readonly results = new Map<number, SpeculativeTally | undefined>();
  private received = 0;

  constructor(
    private readonly control: Int32Array,
    private readonly ports: readonly MessagePort[],
    private readonly pieceCount: number,
  ) {}

  collect(): void {
    const { receiveMessageOnPort } = threads();
    for (const port of this.ports) {
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
        const { piece, speculative } = next.message as Result;
        this.results.set(piece, speculative);
        this.received++;
      }
    }
  }

  /** Takes a piece for the main thread, if one may be begun. */
  takePiece(): number | undefined {
    if (Atomics.load(this.control, Control.next) >= Atomics.load(this.control, Control.limit)) return undefined;
    const piece = Atomics.add(this.control, Control.next, 1);
    return piece < this.pieceCount ? piece : undefined;
  }

  waitForResult(): void {
    Atomics.wait(this.control, Control.sent, this.received, WAIT_MILLISECONDS);
  }

  /** Lets the threads go on to the end of the window after the `merged` pieces, but not to `firstUnread`. */
  allow(merged: number, firstUnread: number): void {
    this.setLimit(Math.max(merged + 1, Math.min(merged + WINDOW, firstUnread)));
  }

  end(): void {
    Atomics.store(this.control, Control.stop, 1);
    this.setLimit(-1);
    for (const port of this.ports) port.close();
  }

  private setLimit(piece: number): void {
    Atomics.store(this.control, Control.limit, piece);
    Atomics.notify(this.control, Control.limit);
  }
}
