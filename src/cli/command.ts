/** What every command does about its process: the exit code, and errors that reach the top. */
import { OperationalError } from "../device/device.js";
import { ExitCode } from "../policy/exit-code.js";
import { UsageError } from "./flags.js";
import { complain } from "./messages.js";

export interface FailureCodes {
  readonly usage: number;
  readonly failure: number;
}

const FSCK_CODES: FailureCodes = { usage: ExitCode.usage, failure: ExitCode.operationalError };

/** src/cli/multi-call/main.ts listens for it by this name. */
const LACK_OF_MEMORY = "e2mend:lack-of-memory";

/** As under a limit on address space, or with strict overcommit. */
const isRefusedAllocation = (error: unknown): boolean =>
  error instanceof RangeError && error.message.includes("allocation failed");

export function describeFailure(name: string, error: unknown): string {
  if (isRefusedAllocation(error))
    return "the system has refused more memory. Raise the limit, or set [scratch_files] in the config";
  if (error instanceof UsageError) return `${error.message}\nTry '${name} --help'.`;
  if (error instanceof OperationalError) return error.message;
  const detail = error instanceof Error ? (process.env.E2MEND_TRACE ? error.stack : error.message) : String(error);
  return `internal error: ${detail ?? ""}\nThis is a fault in ${name}. E2MEND_TRACE=1 shows where it is.`;
}

export function complainOfFailure(name: string, error: unknown): void {
  complain(`${name}: ${describeFailure(name, error)}`);
  if (isRefusedAllocation(error)) (process as NodeJS.EventEmitter).emit(LACK_OF_MEMORY);
}

/** Runs a command to its exit. Node's own code for an uncaught error, 1, would tell fsck that errors were corrected. */
export function runCommand(
  name: string,
  main: (words: string[]) => Promise<number> | number,
  codes = FSCK_CODES,
): void {
  const fail = (error: unknown): never => {
    complainOfFailure(name, error);
    process.exit(error instanceof UsageError ? codes.usage : codes.failure);
  };
  process.on("uncaughtException", fail);
  process.exitCode = codes.failure;
  Promise.resolve(process.argv.slice(2))
    .then(main)
    .then((code) => process.exit(code), fail);
}

export function exitCodeFor(error: unknown): number {
  return error instanceof UsageError ? ExitCode.usage : ExitCode.operationalError;
}
