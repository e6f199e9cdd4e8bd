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

/** Names go through ini in a form that it gives no meaning to, and relations apart from subsections. */
const encode = (kind: "section" | "tag", name: string): string => `${kind}-${Buffer.from(name).toString("hex")}`;
const OPENED = "opened";

function flatten(statements: readonly Statement[]): string {
  const lines = statements.map(({ section, relation }, number) => {
    const stanza = section.map((name) => encode("section", name)).join(".");
    return `[${stanza}]\n${relation ? encode("tag", relation.tag) : OPENED}[] = ${number}`;
  });
  // ini nests a dotted stanza under its parent only if the parent has come first.
  const parents = statements.flatMap(({ section, relation }) =>
    relation ? [] : section.map((_, end) => section.slice(0, end + 1)),
  );
  return [...parents.map((section) => `[${section.map((name) => encode("section", name)).join(".")}]`), ...lines].join(
    "\n",
  );
}

export class Section {
  constructor(
    readonly name: string,
    private readonly tree: Tree,
    private readonly statements: readonly Statement[],
  ) {}

  /** Where it first opens, or else where its first subsection does. */
  get source(): Source {
    return this.statementsUnder(OPENED).at(0) ?? this.sections.at(0)?.source ?? { file: "", line: 0 };
  }

  /** An empty one, if there is none of this name. */
  section(name: string): Section {
    const child = this.tree[encode("section", name)] as Tree | undefined;
    return new Section(name, child ?? {}, this.statements);
  }

  get sections(): Section[] {
    return this.namesOf("section").map((name) => this.section(name));
  }

  /** Of two values for one tag, the first wins. */
  relation(tag: string): Relation | undefined {
    const first = this.statementsUnder(encode("tag", tag)).at(0);
    return first?.relation && { file: first.file, line: first.line, ...first.relation };
  }

  get relations(): Relation[] {
    return this.namesOf("tag").flatMap((tag) => this.relation(tag) ?? []);
  }

  private namesOf(kind: "section" | "tag"): string[] {
    const keys = Object.keys(this.tree).filter((key) => key.startsWith(`${kind}-`));
    return keys.map((key) => Buffer.from(key.slice(kind.length + 1), "hex").toString());
  }

  private statementsUnder(key: string): Statement[] {
    const numbers = this.tree[key];
    return Array.isArray(numbers) ? numbers.map((number) => this.statements[Number(number)]) : [];
  }
}

function profileOf(statements: readonly Statement[]): Section {
  return new Section("", decode(flatten(statements)), statements);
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
  return profileOf(filesAt(path).flatMap((file) => parseStatements(readTextFile(file, MAX_PROFILE_BYTES), file)));
}
