const UNITS = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** To one decimal, in the largest unit that fits. */
export function formatSize(bytes: number): string {
  const power = Math.max(
    0,
    UNITS.findLastIndex((_, index) => bytes >= 1024 ** index),
  );
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

/** Bytes, or with a letter after the number, powers of 1024: `500M`, `1.5GiB`. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?) ?(?:([KMGTP])(?:i?B)?)?$/i.exec(text);
  const power = UNITS.findIndex((unit) => unit[0] === (match?.at(2)?.toUpperCase() ?? "b"));
  const bytes = Math.floor(Number(match?.[1]) * 1024 ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}
