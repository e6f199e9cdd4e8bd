/** What a session needs from the program around it: the command line, or the library. */
export interface Host {
  write(bytes: Uint8Array): void;
  /** A failure makes the exit code non-zero, and a warning does not. */
  complain(severity: "failure" | "warning", message: string): void;
  /** The answer to a question, or nothing at the end of the input. */
  ask(prompt: string): Promise<string | undefined>;
  /** In seconds since 1970. */
  now(): number;
  /** Whether dates are shown in the machine's time zone, rather than in UTC. */
  readonly localTime: boolean;
  readonly isTerminal: boolean;
  /** The undo file that `-z ""` stands for. */
  undoFileFor?(device: string): string | undefined;
  page?(bytes: Uint8Array): void;
  /** Returns whether the command succeeded. */
  shell?(command: string, folder: string): boolean;
}
