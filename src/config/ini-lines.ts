/** The user's lines as ini is to get them. Only what ini lacks is rewritten: braces, the `*`, and the odd escape. */
import type { Outline } from "./outline.js";

/** What ini reads as e2fsck does: a bare word, perhaps with a comment, or a plain text in quotes. */
const PLAIN_VALUE = /^(?:[\w,./:^%+=-]+[ \t]*(?:[#;].*)?|"[ !#-[\]-~]*")$/;
const CONTROL_ESCAPES = "ntb";

/** Line separators end a line for ini's patterns, though not for JSON. */
function inJson(text: string): string {
  return JSON.stringify(text)
    .slice(1, -1)
    .replace(/[\u2028\u2029]/g, (separator) => `\\u${separator.charCodeAt(0).toString(16)}`);
}

/** In quotes ini follows JSON, which knows fewer escapes. Outside them it would act on `\` and `'`. */
function quotedForIni(word: string): string {
  if (!word.startsWith('"')) return `"${inJson(word)}"`;
  const rewrite = (whole: string, escaped?: string): string =>
    escaped !== undefined && CONTROL_ESCAPES.includes(escaped) ? whole : inJson(escaped ?? whole);
  return `"${word.slice(1, -1).replace(/\\(.)|[^\\]+/gs, rewrite)}"`;
}

export class IniLines {
  private readonly lines: string[] = [];
  private readonly headed = new Set<Outline>();
  private current: Outline | undefined;

  get text(): string {
    return this.lines.join("\n");
  }

  /** Braces become a dotted heading. ini must get that of a section before those inside it. */
  open(section: Outline): void {
    if (!this.headed.has(section)) this.enter(section);
  }

  /** `line` is the user's, `rest` what follows its `=`, and `word` the value in that as it was typed. */
  addRelation(section: Outline, key: string, { line, rest, word }: Record<"line" | "rest" | "word", string>): void {
    if (section !== this.current) this.enter(section);
    const hasPlainTag = line.startsWith(key) && /^[ \t]*=[ \t]*$/.test(line.slice(key.length, -rest.length));
    this.lines.push(hasPlainTag && PLAIN_VALUE.test(rest) ? line : `${key} = ${quotedForIni(word)}`);
  }

  private enter(section: Outline): void {
    this.headed.add((this.current = section));
    this.lines.push(`[${section.keys.join(".")}]`);
  }
}
