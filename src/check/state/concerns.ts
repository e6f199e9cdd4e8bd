/** What the rules that run before the passes have found, as far as it bears on the rest of the check. */
export class Concerns {
  #needsPasses = false;
  #isProvisional = false;
  #isUnmountable = false;

  /** Whether the passes must run, even if the file system is marked clean. */
  get needsPasses(): boolean {
    return this.#needsPasses;
  }

  /**
   * Whether the run works from doubtful descriptors, or has given up what the journal held. Only a check that gets to its
   * end can show that this was right, so one that halts or aborts writes none of it.
   */
  get isProvisional(): boolean {
    return this.#isProvisional;
  }

  /** Whether damage was left that Linux refuses to mount, and that no pass looks at. */
  get isUnmountable(): boolean {
    return this.#isUnmountable;
  }

  requirePasses(): void {
    this.#needsPasses = true;
  }

  markProvisional(): void {
    this.#isProvisional = true;
  }

  /** What is pending will be committed now, so there is nothing left to drop. */
  confirm(): void {
    this.#isProvisional = false;
  }

  markUnmountable(): void {
    this.#isUnmountable = true;
  }
}
