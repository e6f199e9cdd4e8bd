/** The text in which LVM keeps its metadata: nested sections of `name = value`. All of it is untrusted. */
import { OperationalError } from "../../device/device.js";

const MAX_DEPTH = 8;
/** A comment, the start of a string, a word or number, or any other sign. */
const TOKEN = /\s*(?:#[^\n]*|(")|([^\s"#={}[\],]+|\S))/y;

type MetadataScalar = string | number;
type Value = MetadataScalar | MetadataScalar[] | MetadataSection;

export function damagedMetadata(fault: string): OperationalError {
  return new OperationalError(
    `its LVM metadata is damaged (${fault}); on a copy, restore it with vgcfgrestore, or see 'pvck --dump'`,
  );
}

/** Each getter throws if the value is missing or of another kind. The keys that it is given are ours, and so safe to show. */
export class MetadataSection {
  readonly values = new Map<string, Value>();

  /** Its own sections, in the text's order. */
  get sections(): [name: string, section: MetadataSection][] {
    return [...this.values].filter((entry): entry is [string, MetadataSection] => entry[1] instanceof MetadataSection);
  }

  /** An empty one, if it is missing. */
  section(key: string): MetadataSection {
    const value = this.values.get(key);
    return value instanceof MetadataSection ? value : new MetadataSection();
  }

  count(key: string): number {
    const value = this.values.get(key);
    if (typeof value !== "number" || !Number.isSafeInteger(value) || value < 0) throw damagedMetadata(`no ${key}`);
    return value;
  }

  text(key: string): string {
    const value = this.optionalText(key);
    if (value === undefined) throw damagedMetadata(`no ${key}`);
    return value;
  }

  optionalText(key: string): string | undefined {
    const value = this.values.get(key);
    return typeof value === "string" ? value : undefined;
  }

  /** An empty one, if it is missing. */
  list(key: string): readonly MetadataScalar[] {
    const value = this.values.get(key);
    return Array.isArray(value) ? value : [];
  }
}

class Parser {
  private position = 0;

  constructor(private readonly text: string) {}

  section(depth: number): MetadataSection {
    if (depth > MAX_DEPTH) throw damagedMetadata(`sections lie deeper than the limit of ${MAX_DEPTH}`);
    const section = new MetadataSection();
    for (let key = this.next(); key !== (depth === 0 ? undefined : "}"); key = this.next()) {
      const sign = this.next();
      if (key === undefined || (sign !== "{" && sign !== "=")) throw this.mistake();
      const name = key.startsWith('"') ? key.slice(1) : key;
      if (section.values.has(name)) throw damagedMetadata("a name is given twice");
      section.values.set(name, sign === "{" ? this.section(depth + 1) : this.value());
    }
    return section;
  }

  private value(): MetadataScalar | MetadataScalar[] {
    const first = this.next();
    if (first !== "[") return this.scalar(first);
    const items: MetadataScalar[] = [];
    for (let token = this.next(); token !== "]"; token = this.next()) if (token !== ",") items.push(this.scalar(token));
    return items;
  }

  private scalar(token: string | undefined): MetadataScalar {
    if (token?.startsWith('"')) return token.slice(1);
    if (token === undefined || Number.isNaN(Number(token))) throw this.mistake();
    return Number(token);
  }

  /** A string keeps its opening quote, which tells it from a sign. */
  private next(): string | undefined {
    for (;;) {
      TOKEN.lastIndex = this.position;
      const match = TOKEN.exec(this.text);
      if (!match) return undefined;
      this.position = TOKEN.lastIndex;
      if (match[1] !== undefined) return this.restOfString();
      if (match[2] !== undefined) return match[2];
    }
  }

  /** Escapes stay as they are: no string that we use can have one. */
  private restOfString(): string {
    const { text, position } = this;
    let end = position;
    while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
    this.position = end + 1;
    return text.slice(position - 1, end);
  }

  private mistake(): OperationalError {
    return damagedMetadata(`a mistake of syntax at byte ${this.position}`);
  }
}

export function parseMetadata(text: string): MetadataSection {
  return new Parser(text).section(0);
}
