/** Lines from standard input. */
import { readSync } from "node:fs";
import { createInterface } from "node:readline";
import { failingAs, ReadError } from "../../device/device.js";
import { complete } from "../../tools/debug/completion.js";
import { LineReader } from "../../tools/debug/script-lines.js";
import type { Session } from "../../tools/debug/session.js";
import { bytesOfText } from "../../tools/debug/text.js";
import { whenReady } from "../output.js";
import { type Input, writeOutput } from "./host.js";

const READ_SIZE = 64 << 10;
const HISTORY_SIZE = 1000;

function readInput(): Uint8Array {
  const chunk = Buffer.alloc(READ_SIZE);
  const length = failingAs(ReadError, "cannot read", () => whenReady(() => readSync(0, chunk), 5));
  return chunk.subarray(0, length);
}

/** Reads only when asked. */
export class PipedInput implements Input {
  private readonly lines = new LineReader(readInput);

  read(prompt: string): Promise<string | undefined> {
    writeOutput(bytesOfText(prompt));
    return Promise.resolve(this.lines.next());
  }

  async readCommand(prompt: string): Promise<string | undefined> {
    const line = await this.read(prompt);
    if (line !== undefined) writeOutput(bytesOfText(`${line}\n`));
    return line;
  }
}

/** A line editor with history and completion. While a command runs, the terminal is left to it and its pager. */
export class TerminalInput implements Input {
  /** Lines that were pasted together wait their turn. */
  private readonly lines: string[] = [];
  private session: Session | undefined;
  private hasEnded = false;
  private wake = (): void => undefined;
  private readonly editor = createInterface({
    input: process.stdin,
    output: process.stdout,
    historySize: HISTORY_SIZE,
    completer: (line: string) => (this.session ? complete(this.session, line) : [[], line]),
  });

  constructor() {
    this.editor.on("line", (line) => {
      this.lines.push(line);
      this.wake();
    });
    this.editor.on("close", () => {
      this.hasEnded = true;
      this.wake();
    });
    // Ctrl-C drops the line, as in a shell.
    this.editor.on("SIGINT", () => {
      this.editor.write(null, { ctrl: true, name: "e" });
      this.editor.write(null, { ctrl: true, name: "u" });
    });
  }

  async read(prompt: string): Promise<string | undefined> {
    if (this.lines.length === 0 && !this.hasEnded) {
      process.stdin.setRawMode(this.editor.terminal);
      this.editor.setPrompt(prompt);
      this.editor.prompt();
      await new Promise<void>((resolve) => (this.wake = resolve));
      process.stdin.setRawMode(false);
      if (this.lines.length === 0) writeOutput(bytesOfText("\n"));
    }
    return this.lines.shift();
  }

  readCommand(prompt: string, session: Session): Promise<string | undefined> {
    this.session = session;
    return this.read(prompt);
  }
}
