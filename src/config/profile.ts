/** A parsed e2fsck.conf or mke2fs.conf: sections within sections, holding relations. */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { decode } from "ini";
import { causeOf, OperationalError } from "../device/device.js";
import { parseStatements, type Source, type Statement } from "./syntax.js";
import { readTextFile } from "./text.js";

export const MAX_PROFILE_BYTES = 1 << 20;

export interface Relation extends Source {
  readonly tag: string;
  readonly value: string;
}

/** What ini makes of the flattened text. A list holds the numbers of the statements with one tag. */
interface Tree {
  readonly [key: string]: Tree | string[];
}

type Kind = "section" | "tag";
const OPENED = "opened";

/** Names go through ini as short keys that it gives no meaning to, and relations apart from subsections. */
class Keys {
  private readonly numbers = new Map<string, number>();
  private readonly names: string[] = [];

  keyOf(kind: Kind, name: string): string {
    if (!this.numbers.has(name)) this.numbers.set(name, this.names.push(name) - 1);
    return `${kind[0]}${this.numbers.get(name)}`;
  }

  namesIn(tree: Tree, kind: Kind): string[] {
    return Object.keys(tree).flatMap((key) => (key.startsWith(kind[0]) ? this.names[Number(key.slice(1))] : []));
  }
}

function flatten(statements: readonly Statement[], keys: Keys): string {
  // ini nests a dotted stanza under its parent only if the parent has come first.
  const stanzas = new Map<string, string[]>();
  const linesOf = (section: readonly string[]): string[] => {
    const stanza = section.map((name) => keys.keyOf("section", name)).join(".");
    if (!stanzas.has(stanza) && section.length > 1) linesOf(section.slice(0, -1));
    const lines = stanzas.get(stanza) ?? (stanza === "" ? [] : [`[${stanza}]`]);
    stanzas.set(stanza, lines);
    return lines;
  };
  linesOf([]);
  statements.forEach(({ section, relation }, number) =>
    linesOf(section).push(`${relation ? keys.keyOf("tag", relation.tag) : OPENED}[] = ${number}`),
  );
  return [...stanzas.values()].flat().join("\n");
}

export class Section {
  constructor(
    readonly name: string,
    private readonly tree: Tree,
    private readonly statements: readonly Statement[],
    private readonly keys: Keys,
  ) {}

  /** Each place where it opens. For the whole profile, the lines before a first stanza that look like settings. */
  get openings(): Source[] {
    return this.statementsUnder(OPENED);
  }

  /** Where it first opens, or else where its first subsection does. */
  get source(): Source {
    return this.openings.at(0) ?? this.sections.at(0)?.source ?? { file: "", line: 0 };
  }

  /** An empty one, if there is none of this name. */
  section(name: string): Section {
    const child = this.tree[this.keys.keyOf("section", name)] as Tree | undefined;
    return new Section(name, child ?? {}, this.statements, this.keys);
  }

  get sections(): Section[] {
    return this.keys.namesIn(this.tree, "section").map((name) => this.section(name));
  }

  /** Every value given for a tag, in order. */
  repeats(tag: string): Relation[] {
    const statements = this.statementsUnder(this.keys.keyOf("tag", tag));
    return statements.flatMap(({ file, line, relation }) => (relation ? { file, line, ...relation } : []));
  }

  /** Of two values for one tag, the first wins. */
  relation(tag: string): Relation | undefined {
    return this.repeats(tag).at(0);
  }

  get relations(): Relation[] {
    return this.keys.namesIn(this.tree, "tag").flatMap((tag) => this.relation(tag) ?? []);
  }

  private statementsUnder(key: string): Statement[] {
    const numbers = this.tree[key];
    return Array.isArray(numbers) ? numbers.map((number) => this.statements[Number(number)]) : [];
  }
}

function profileOf(statements: readonly Statement[]): Section {
  const keys = new Keys();
  return new Section("", decode(flatten(statements, keys)), statements, keys);
}

export function parseProfile(text: string, file: string): Section {
  return profileOf(parseStatements(text, file));
}

/** The files of a folder are read in name order, passing over editors' backups and the like. */
function filesAt(path: string): string[] {
  try {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status?.isDirectory()) return status ? [path] : [];
    const files = readdirSync(path).filter((name) => /^[\w-]+(\.conf)?$/.test(name));
    return files
      .sort()
      .map((name) => join(path, name))
      .filter((file) => statSync(file).isFile());
  } catch (error) {
    throw new OperationalError(`cannot read ${path}: ${causeOf(error)}`, { cause: error });
  }
}

/** Reads a file, or a folder of them. A missing one is an empty profile. */
export function readProfile(path: string): Section {
  let size = 0;
  const statements = filesAt(path).flatMap((file) => {
    const text = readTextFile(file, MAX_PROFILE_BYTES);
    if ((size += text.length) > MAX_PROFILE_BYTES)
      throw new OperationalError(`the files in ${path} are larger than the limit of ${MAX_PROFILE_BYTES} bytes`);
    return parseStatements(text, file);
  });
  return profileOf(statements);
}
