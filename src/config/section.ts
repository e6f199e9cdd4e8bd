/** A stanza or subsection of a profile: the values that ini has decoded, with the lines that they came from. */
import { Outline, type Source } from "./outline.js";

export interface Relation extends Source {
  readonly tag: string;
  readonly value: string;
}

/** ini reads the words `true`, `false` and `null` as JSON, and gives an array for a tag that it has met before. */
type Scalar = string | boolean | null;

export interface Decoded {
  readonly [key: string]: Decoded | Scalar | Scalar[] | undefined;
}

export class Section {
  constructor(
    readonly name: string,
    private readonly outline: Outline,
    private readonly decoded: Decoded,
  ) {}

  get openings(): readonly Source[] {
    return this.outline.openings;
  }

  /** Where it first opens, or else where its first subsection does. */
  get source(): Source {
    return this.openings.at(0) ?? this.sections.at(0)?.source ?? { file: "", line: 0 };
  }

  /** An empty one, if there is none of this name. */
  section(name: string): Section {
    const inner = this.outline.sections.get(name);
    const decoded = inner ? (this.decoded[inner.keys[inner.keys.length - 1]] as Decoded) : {};
    return new Section(name, inner ?? new Outline(), decoded);
  }

  get sections(): Section[] {
    return Array.from(this.outline.sections.keys(), (name) => this.section(name));
  }

  /** Every value given for a tag, in order. */
  repeats(tag: string): Relation[] {
    const found = this.outline.tags.get(tag);
    if (!found) return [];
    const values = [this.decoded[found.key] as Scalar | Scalar[]].flat();
    return found.sources.map(({ file, line }, index) => ({ file, line, tag, value: String(values[index]) }));
  }

  /** Of two values for one tag, the first wins. */
  relation(tag: string): Relation | undefined {
    return this.repeats(tag).at(0);
  }

  get relations(): Relation[] {
    return [...this.outline.tags.keys()].flatMap((tag) => this.relation(tag) ?? []);
  }
}
