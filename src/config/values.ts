/** Typed values from a profile's relations. A mistake gets one warning, and the relation is ignored. */
import { printable } from "../util/printable.js";
import { parseInteger } from "../util/size.js";
import type { Source } from "./outline.js";
import type { Section } from "./section.js";

export interface ValueType<Value> {
  /** What a value must be, in words that follow "must be". */
  readonly expected: string;
  parse(text: string): Value | undefined;
}

export const BOOLEAN: ValueType<boolean> = {
  expected: "true or false",
  parse: (text) =>
    /^(y|yes|true|t|1|on)$/i.test(text) ? true : /^(n|no|false|nil|0|off)$/i.test(text) ? false : undefined,
};

/** Bytes of a legacy code page have been decoded as U+FFFD, and a path with that in it would lead elsewhere. */
export const TEXT: ValueType<string> = {
  expected: "text saved as UTF-8 or UTF-16",
  parse: (text) => (text.includes("\ufffd") ? undefined : text),
};

export function integer(least = 0, most = Number.MAX_SAFE_INTEGER): ValueType<number> {
  return {
    expected:
      most === Number.MAX_SAFE_INTEGER ? `a whole number, ${least} or more` : `a whole number from ${least} to ${most}`,
    parse(text) {
      const value = parseInteger(text);
      return value !== undefined && value >= least && value <= most ? value : undefined;
    },
  };
}

export type Schema = Readonly<Record<string, ValueType<unknown>>>;
export type Typed<Of extends Schema> = { [Tag in keyof Of]?: Of[Tag] extends ValueType<infer Value> ? Value : never };

export class Warnings {
  readonly list: (Source & { readonly text: string })[] = [];

  add({ file, line }: Source, text: string): void {
    this.list.push({ file, line, text: `${text}; it is ignored` });
  }
}

/** The relations of a section that has no subsections. */
export function readRelations<Of extends Schema>(section: Section, schema: Of, warnings: Warnings): Typed<Of> {
  const values: Record<string, unknown> = {};
  for (const { tag, value, ...source } of section.relations) {
    const type = Object.hasOwn(schema, tag) ? schema[tag] : undefined;
    const parsed = type?.parse(value);
    if (parsed !== undefined) values[tag] = parsed;
    else if (type) warnings.add(source, `${tag} must be ${type.expected}, not '${printable(value)}'`);
    else warnings.add(source, `'${printable(tag)}' is not a tag of ${printable(section.name)}`);
  }
  for (const { source, name } of section.sections)
    warnings.add(source, `${printable(section.name)} has no subsection '${printable(name)}'`);
  return values as Typed<Of>;
}
