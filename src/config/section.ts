/**
 * A stanza or subsection of a profile. INI has no braces, so each level of them is an INI text of its own, with the
 * subsections for its stanzas. ini gathers and decodes the values; it counts no lines, so those are kept beside it.
 */
import { decode } from "ini";
import { getOrInsert } from "../format/collections.js";

export interface Source {
  readonly file: string;
  readonly line: number;
}

export interface Relation extends Source {
  readonly tag: string;
  readonly value: string;
}

/** ini reads the words `true`, `false` and `null` as JSON. */
type Stanzas = Readonly<Record<string, Readonly<Record<string, readonly (string | boolean | null)[]>>>>;

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** A usual name stays as it is. ini would nest at a dot, end at `]` or `=`, and drop `__proto__` and the empty name. */
function iniName(name: string): string {
  return name.replace(/[^\w-]|^_/g, escape) || "?";
}

/** In quotes ini follows JSON. Outside them it would act on `\` and `'`. */
function iniValue(value: string): string {
  return /^[\w,./:^-]+$/.test(value) ? value : JSON.stringify(value).replace(/[\u2028\u2029]/g, escape);
}

export class Section {
  /** Each place where it opens. For the whole profile, the lines before a first stanza that look like settings. */
  readonly openings: Source[] = [];
  private readonly children = new Map<string, Section>();
  private readonly sources = new Map<string, Source[]>();
  /** Its subsections, as INI. */
  private text = "";
  private decoded: Stanzas | undefined;

  constructor(
    readonly name = "",
    private readonly parent?: Section,
  ) {}

  /** Starts a subsection, or goes on with one. */
  open(name: string): Section {
    const child = this.section(name);
    this.children.set(name, child);
    this.text += `[${iniName(name)}]\n`;
    return child;
  }

  /** To the subsection that its parent opened last. With `[]`, ini keeps every value of a tag. */
  add(tag: string, value: string, source: Source): void {
    if (this.parent) this.parent.text += `${iniName(tag)}[] = ${iniValue(value)}\n`;
    getOrInsert(this.sources, tag, () => []).push(source);
  }

  /** Where it first opens, or else where its first subsection does. */
  get source(): Source {
    return this.openings.at(0) ?? this.sections.at(0)?.source ?? { file: "", line: 0 };
  }

  /** An empty one, if there is none of this name. */
  section(name: string): Section {
    return this.children.get(name) ?? new Section(name, this);
  }

  get sections(): Section[] {
    return [...this.children.values()];
  }

  /** Every value given for a tag, in order. */
  repeats(tag: string): Relation[] {
    const sources = this.sources.get(tag);
    if (!sources || !this.parent) return [];
    const stanzas = (this.parent.decoded ??= decode(this.parent.text) as Stanzas);
    const values = stanzas[iniName(this.name)][iniName(tag)];
    return values.map((value, index) => ({
      file: sources[index].file,
      line: sources[index].line,
      tag,
      value: String(value),
    }));
  }

  /** Of two values for one tag, the first wins. */
  relation(tag: string): Relation | undefined {
    return this.repeats(tag).at(0);
  }

  get relations(): Relation[] {
    return [...this.sources.keys()].flatMap((tag) => this.relation(tag) ?? []);
  }
}
