/** Checks the lines of a profile, the syntax of e2fsck.conf and mke2fs.conf, and flattens its subsections. */
import { OperationalError } from "../device/device.js";
import { printable } from "../format/printable.js";
import { splitLines } from "./text.js";

export const MAX_NESTING = 16;

export interface Source {
  readonly file: string;
  readonly line: number;
}

/** A subsection or stanza that opens, or a relation in one. */
export interface Statement extends Source {
  /** The stanza and the subsections within it. Empty for a line before the first stanza that looks meant. */
  readonly section: readonly string[];
  readonly relation?: { readonly tag: string; readonly value: string };
}

export class ConfigError extends OperationalError {
  constructor({ file, line }: Source, cause: string) {
    super(`${file}:${line}: ${cause}`);
  }
}

// No pattern here may have two neighbouring parts that both take spaces, or a long run of them would take minutes.
const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const COMMENT = String.raw`\s*(?:[#;].*)?$`;
const STANZA = new RegExp(String.raw`^\[(\s*${QUOTED}\s*|[^\]]*)\]\*?${COMMENT}`, "s");
const CLOSING = new RegExp(String.raw`^\}\*?${COMMENT}`, "s");
const OPENING = new RegExp(String.raw`^\{${COMMENT}`, "s");
const BLANK = new RegExp(`^${COMMENT}`, "s");
const TAG = new RegExp(String.raw`^(${QUOTED}|[^\s="#;*]+)\*?\s*=\s*`);
const VALUE = new RegExp(String.raw`^(${QUOTED}|[^\s"#;][^\s#;]*)${COMMENT}`, "s");
const LOOKS_MEANT = /^(\[|\w+\s*=)/;
const CONTROL: Readonly<Partial<Record<string, string>>> = { n: "\n", t: "\t", b: "\b" };
const MAX_LINE_LENGTH = 8192;

function unquote(word: string): string {
  return word.startsWith('"')
    ? word.slice(1, -1).replace(/\\(.)/gs, (_, letter: string) => CONTROL[letter] ?? letter)
    : word;
}

class Parser {
  readonly statements: Statement[] = [];
  private section: string[] = [];
  /** A tag with nothing after its `=`, whose `{` is to be on the next line. */
  private awaited: string | undefined;
  private line = 0;

  constructor(private readonly file: string) {}

  parse(text: string): void {
    for (const line of splitLines(text)) {
      this.line++;
      // Whatever comes before the first stanza is a comment.
      if (this.section.length === 0 && !line.startsWith("[")) {
        if (LOOKS_MEANT.test(line.trim())) this.add();
        continue;
      }
      if (line.length > MAX_LINE_LENGTH) this.fail(`the line is longer than ${MAX_LINE_LENGTH} characters`);
      if (!BLANK.test(line.trim())) this.parseLine(line.trim());
    }
    if (this.awaited !== undefined) this.fail(`'${printable(this.awaited)}' has no value`);
  }

  private parseLine(line: string): void {
    if (this.awaited !== undefined) {
      if (!OPENING.test(line))
        this.fail(`expected '{', as '${printable(this.awaited)}' has no value on the line before`);
      this.open([...this.section, this.awaited]);
    } else if (line.startsWith("[")) {
      if (this.depth > 0) this.fail("a stanza starts inside a subsection; a '}' is missing");
      const name = STANZA.exec(line)?.[1].trim() ?? this.fail("a stanza's name must end with ']'");
      this.open(name.startsWith('"') ? [unquote(name)] : name.split("."), true);
    } else if (line.startsWith("}")) {
      if (!CLOSING.test(line) || this.depth === 0)
        this.fail(this.depth === 0 ? "this '}' closes nothing" : "nothing may follow '}' on its line");
      this.section = this.section.slice(0, -1);
    } else {
      this.parseRelation(line);
    }
  }

  private parseRelation(line: string): void {
    const [head, word] = TAG.exec(line) ?? this.fail("expected 'tag = value'");
    const [tag, rest] = [unquote(word), line.slice(head.length)];
    if (BLANK.test(rest)) this.awaited = tag;
    else if (OPENING.test(rest)) this.open([...this.section, tag]);
    else this.add({ tag, value: unquote(VALUE.exec(rest)?.[1] ?? this.fail(faultOfValue(rest))) });
  }

  private open(section: string[], isStanza = false): void {
    if (section.length > MAX_NESTING) this.fail(`subsections are nested more than ${MAX_NESTING} deep`);
    if (isStanza) this.stanzaLength = section.length;
    this.section = section;
    this.awaited = undefined;
    this.add();
  }

  /** A dotted stanza names subsections without opening any brace. */
  private stanzaLength = 0;

  private get depth(): number {
    return this.section.length - this.stanzaLength;
  }

  private add(relation?: Statement["relation"]): void {
    this.statements.push({ file: this.file, line: this.line, section: this.section, relation });
  }

  private fail(cause: string): never {
    throw new ConfigError({ file: this.file, line: this.line }, cause);
  }
}

function faultOfValue(rest: string): string {
  if (rest.startsWith("{")) return "nothing may follow '{' on its line";
  if (!rest.startsWith('"')) return "a value with spaces must be in double quotes";
  return new RegExp(`^${QUOTED}`, "s").test(rest)
    ? "nothing may follow the closing quote"
    : "the closing quote is missing";
}

export function parseStatements(text: string, file: string): Statement[] {
  const parser = new Parser(file);
  parser.parse(text);
  return parser.statements;
}
