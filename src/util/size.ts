/** Numbers and sizes, as people read and type them. */
const SECTOR = 512;
const UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** To one decimal, in the largest unit that fits. */
export function formatSize(bytes: number): string {
  const power = Math.max(
    0,
    UNITS.findLastIndex((_, index) => bytes >= 1024 ** index),
  );
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

/** Decimal, `0x` hexadecimal or `0` octal. */
export function parseInteger(text: string): number | undefined {
  const match = /^([-+]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.exec(text);
  if (!match) return undefined;
  const magnitude = /^0\d/.test(match[2]) ? parseInt(match[2], 8) : Number(match[2]);
  return Number.isSafeInteger(magnitude) ? (match[1] === "-" ? -magnitude : magnitude) : undefined;
}

/** In bytes. A bare number counts in `unit`, one with `s` in sectors, and `500M` or `1.5GiB` in powers of 1024. */
export function parseSize(text: string, unit = 1): number | undefined {
  const [, number, sectors, letter] = /^(\d+(?:\.\d+)?|0x[\da-f]+) ?(?:(s)|([KMGTP])(?:i?B)?)?$/i.exec(text) ?? [];
  const scale = letter ? 1024 ** UNITS.findIndex((name) => name[0] === letter.toUpperCase()) : unit;
  const bytes = Math.floor(Number(number) * (sectors ? SECTOR : scale));
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}
