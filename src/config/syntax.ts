/** Checks the lines of e2fsck.conf and mke2fs.conf, as ini refuses nothing and counts no lines. It yields no values. */
import { OperationalError } from "../device/device.js";
import { printable } from "../util/printable.js";
import type { IniLines } from "./ini-lines.js";
import type { Outline, Source } from "./outline.js";
import { splitLines } from "./text.js";

export const MAX_NESTING = 16;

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

/** Of a section or a tag. */
function nameIn(word: string): string {
  return word.startsWith('"')
    ? word.slice(1, -1).replace(/\\(.)/gs, (_, letter: string) => CONTROL[letter] ?? letter)
    : word;
}

class LineCheck {
  /** The stanza, and the subsections that are open within it. */
  private path: Outline[] = [];
  /** Fewer than the subsections, if a dotted stanza named some. */
  private openBraces = 0;
  /** A tag with nothing after its `=`, whose `{` is to be on the next line. */
  private awaited: string | undefined;
  private line = 0;

  constructor(
    private readonly profile: Outline,
    private readonly ini: IniLines,
    private readonly file: string,
  ) {}

  check(text: string): void {
    for (const line of splitLines(text)) {
      this.line++;
      // Whatever comes before the first stanza is a comment.
      if (this.path.length === 0 && !line.startsWith("[")) {
        if (LOOKS_MEANT.test(line.trim())) this.profile.openings.push(this.source);
        continue;
      }
      if (line.length > MAX_LINE_LENGTH) this.fail(`the line is longer than ${MAX_LINE_LENGTH} characters`);
      if (!BLANK.test(line.trim())) this.checkLine(line.trim());
    }
    if (this.awaited !== undefined) this.fail(`'${printable(this.awaited)}' has no value`);
  }

  private checkLine(line: string): void {
    if (this.awaited !== undefined) {
      if (!OPENING.test(line))
        this.fail(`expected '{', as '${printable(this.awaited)}' has no value on the line before`);
      this.openBrace(this.awaited);
    } else if (line.startsWith("[")) {
      if (this.openBraces > 0) this.fail("a stanza starts inside a subsection; a '}' is missing");
      const name = STANZA.exec(line)?.[1].trim() ?? this.fail("a stanza's name must end with ']'");
      this.path = [];
      this.open(name.startsWith('"') ? [nameIn(name)] : name.split("."));
    } else if (line.startsWith("}")) {
      if (!CLOSING.test(line) || this.openBraces === 0)
        this.fail(this.openBraces === 0 ? "this '}' closes nothing" : "nothing may follow '}' on its line");
      this.path.pop();
      this.openBraces--;
    } else {
      this.checkRelation(line);
    }
  }

  private checkRelation(line: string): void {
    const [head, word] = TAG.exec(line) ?? this.fail("expected 'tag = value'");
    const name = nameIn(word);
    const rest = line.slice(head.length);
    if (BLANK.test(rest)) this.awaited = name;
    else if (OPENING.test(rest)) this.openBrace(name);
    else {
      const { key, sources } = this.section.tag(name);
      sources.push(this.source);
      this.ini.addRelation(this.section, key, {
        line,
        rest,
        word: VALUE.exec(rest)?.[1] ?? this.fail(faultOfValue(rest)),
      });
    }
  }

  private openBrace(name: string): void {
    this.open([name]);
    this.openBraces++;
    this.awaited = undefined;
  }

  private open(names: readonly string[]): void {
    if (this.path.length + names.length > MAX_NESTING)
      this.fail(`subsections are nested more than ${MAX_NESTING} deep`);
    for (const name of names) {
      this.path.push(this.section.section(name));
      this.ini.open(this.section);
    }
    this.section.openings.push(this.source);
  }

  private get section(): Outline {
    return this.path.at(-1) ?? this.profile;
  }

  private get source(): Source {
    return { file: this.file, line: this.line };
  }

  private fail(cause: string): never {
    throw new ConfigError(this.source, cause);
  }
}

function faultOfValue(rest: string): string {
  if (rest.startsWith("{")) return "nothing may follow '{' on its line";
  if (!rest.startsWith('"')) return "a value with spaces must be in double quotes";
  return new RegExp(`^${QUOTED}`, "s").test(rest)
    ? "nothing may follow the closing quote"
    : "the closing quote is missing";
}

/** Adds one file to a profile's outline, and its lines to those for ini. Throws a ConfigError. */
export function checkLines(text: string, file: string, profile: Outline, ini: IniLines): void {
  new LineCheck(profile, ini, file).check(text);
}
