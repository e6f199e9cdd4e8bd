/** The paths that the user wants. Paths are in Latin-1, start with a slash, and are empty for the root. */
import { posix } from "node:path";

export class Selection {
  private readonly paths: readonly string[];
  private readonly met = new Set<string>();

  constructor(private readonly typed: readonly string[] = []) {
    this.paths = typed.map((path) => Buffer.from(posix.resolve("/", path).replace(/\/$/, "")).toString("latin1"));
  }

  /** Those that no file system has had so far, as they were typed. */
  get unmet(): string[] {
    return this.typed.filter((_, index) => !this.met.has(this.paths[index]));
  }

  get isAll(): boolean {
    return this.paths.length === 0 || this.paths.includes("");
  }

  /** Whether it is one of the paths, or lies below one. */
  includes(path: string): boolean {
    const above = this.paths.filter((wanted) => path === wanted || path.startsWith(`${wanted}/`));
    for (const wanted of above) this.met.add(wanted);
    return above.length > 0 || this.paths.length === 0;
  }

  /** The same, or it is on the way to one. */
  reaches(path: string): boolean {
    return this.paths.length === 0 || this.includes(path) || this.paths.some((wanted) => wanted.startsWith(`${path}/`));
  }
}
