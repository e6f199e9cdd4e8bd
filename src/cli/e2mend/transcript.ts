/** The whole output of a repair. A repair cannot be run twice, so what a terminal folds away must be kept. */
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { shellPath } from "../../util/shell-word.js";
import { createReportFile, type LogFile } from "./log-files.js";

/** It is held in memory, and gets a file only once something is folded. */
export class Transcript implements LogFile {
  private held = "";
  private file: LogFile | undefined;
  private hasFailed = false;

  readonly write = (text: string): void => {
    if (this.file) this.file.write(text);
    else if (!this.hasFailed) this.held += text;
  };

  /** Says where it is kept. Nothing, if it cannot be. The folder is private, as the text names files. */
  readonly keep = (): string | undefined => {
    try {
      const folder = mkdtempSync(join(process.getBuiltinModule("node:os").tmpdir(), "e2mend-"));
      const path = join(folder, "repair.txt");
      this.file = createReportFile(path, []);
      this.file.write(this.held);
      return `Lists are cut short here. The whole output is in ${shellPath(path)}`;
    } catch {
      this.hasFailed = true;
      return undefined;
    }
  };

  close(): Promise<void> | void {
    return this.file?.close();
  }
}
