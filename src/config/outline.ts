/** Which sections and tags a profile has, and on which lines. It has no values: ini reads those, and counts no lines. */
import { getOrInsert } from "../util/collections.js";

export interface Source {
  readonly file: string;
  readonly line: number;
}

export interface Tag {
  /** What ini knows it by. */
  readonly key: string;
  readonly sources: Source[];
}

/** ini would nest at a dot and end at `]` or `=`. A long name would be repeated in every heading below it. */
const USUAL_NAME = /^[\w-]{1,32}$/;

export class Outline {
  /** Each place where it opens. For the whole profile, the lines before a first stanza that look like settings. */
  readonly openings: Source[] = [];
  readonly sections = new Map<string, Outline>();
  readonly tags = new Map<string, Tag>();

  /** `keys` are what ini knows it and the sections around it by. */
  constructor(readonly keys: readonly string[] = []) {}

  section(name: string): Outline {
    return getOrInsert(this.sections, name, () => new Outline([...this.keys, this.keyFor(name)]));
  }

  tag(name: string): Tag {
    return getOrInsert(this.tags, name, () => ({ key: this.keyFor(name), sources: [] }));
  }

  /** Its own name, unless ini would misread that, or a tag and a subsection have the same one. */
  private keyFor(name: string): string {
    const isTaken = this.sections.has(name) || this.tags.has(name) || name in Object.prototype;
    return USUAL_NAME.test(name) && !isTaken ? name : `?${this.sections.size + this.tags.size}`;
  }
}
