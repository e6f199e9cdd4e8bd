import { unicodeData } from "#unicode-data";

export interface UnicodeTables {
  readonly foldings: ReadonlyMap<string, string>;
  readonly assigned: RegExp;
  readonly ignorable: RegExp;
}

/** The build inlines the data as text, so that a run which meets no such name does not pay to parse it. */
export function loadUnicodeTables(): UnicodeTables {
  const data = JSON.parse(unicodeData()) as { foldings: [string, string][]; assigned: string; ignorable: string };
  return {
    foldings: new Map(data.foldings),
    assigned: new RegExp(data.assigned),
    ignorable: new RegExp(data.ignorable),
  };
}
