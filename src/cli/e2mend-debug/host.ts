/** The process, as a session sees it. */
import { spawnSync } from "node:child_process";
import { isatty } from "node:tty";
import { failingAs, WriteError } from "../../device/device.js";
import type { Host } from "../../tools/debug/host.js";
import type { Session } from "../../tools/debug/session.js";
import { conventionalUndoFile } from "../../undo/folders.js";
import { fakeTime, sourceDate } from "../clock.js";
import { complain } from "../messages.js";
import { writeWhole } from "../output.js";

/** Each call gives nothing at the end of the input. */
export interface Input {
  read(prompt: string): Promise<string | undefined>;
  readCommand(prompt: string, session: Session): Promise<string | undefined>;
}

const NO_PAGER = "__none__";
const DEFAULT_PAGER = "if command -v less >/dev/null; then less -FX; else cat; fi";
/** What a shell returns for a command that it cannot run. */
const NOT_RUN = [126, 127];

/** Unlike a repair, a command that cannot print has failed. */
export function writeOutput(bytes: Uint8Array): void {
  failingAs(WriteError, "cannot print", () => writeWhole(1, bytes));
}

function pageWith(pager: string): Host["page"] {
  return (input) => {
    const { status, pid } = spawnSync(pager, { shell: true, input, stdio: ["pipe", "inherit", "inherit"] });
    if (!pid || NOT_RUN.includes(status ?? 0)) writeOutput(input);
  };
}

export function createHost(input: Input): Host {
  const isTerminal = isatty(1);
  const pager = process.env.DEBUGFS_PAGER ?? process.env.PAGER ?? DEFAULT_PAGER;
  const time = fakeTime("E2FSPROGS_FAKE_TIME") ?? sourceDate();
  return {
    write: writeOutput,
    complain: (severity, message) => complain(`${severity === "warning" ? "warning: " : ""}${message}`),
    ask: (prompt) => input.read(prompt),
    now: () => time ?? Math.floor(Date.now() / 1000),
    localTime: true,
    isTerminal,
    undoFileFor: (device) => conventionalUndoFile("debugfs", device),
    page: isTerminal && pager !== NO_PAGER && pager !== "" ? pageWith(pager) : undefined,
    shell: (command, cwd) => spawnSync(command, { shell: true, cwd, stdio: "inherit" }).status === 0,
  };
}
