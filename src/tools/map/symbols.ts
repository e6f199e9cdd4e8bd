/** The characters that stand for files in a map. */

export const FREE = "-";
export const UNKNOWN = "?";
/** For files that have no symbol of their own. */
export const SHARED = "*";

/** After ASCII come the letters of Latin, Greek and Cyrillic, which all take one column. */
const RANGES = ["az", "AZ", "09", "\u00c0\u024f", "\u0391\u03c9", "\u0400\u052f"];

const ALPHABET: readonly string[] = RANGES.flatMap((range) => {
  const first = range.charCodeAt(0);
  const last = range.charCodeAt(1);
  return Array.from({ length: last - first + 1 }, (_, index) => String.fromCharCode(first + index));
}).filter((character) => /[\p{Lu}\p{Ll}\d]/u.test(character));

export class SymbolPool {
  private readonly taken: Set<string>;

  /** `reserved` are the characters that have another meaning in this map. */
  constructor(reserved: readonly string[] = []) {
    this.taken = new Set([FREE, UNKNOWN, SHARED, ...reserved]);
  }

  /** A file's own name if that is one unused character, or else the first that is unused. */
  take(name: string): string {
    const isSymbol = /^[!-~]$/.test(name) || (name.length === 1 && ALPHABET.includes(name));
    const symbol = isSymbol && !this.taken.has(name) ? name : ALPHABET.find((letter) => !this.taken.has(letter));
    if (symbol !== undefined) this.taken.add(symbol);
    return symbol ?? SHARED;
  }

  release(symbol: string): void {
    if (symbol !== SHARED) this.taken.delete(symbol);
  }
}
