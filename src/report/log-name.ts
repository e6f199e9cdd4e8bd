/** The % escapes of `log_filename` and `problem_log_filename`. */

export interface LogFacts {
  /** Seconds since 1970. */
  readonly now: number;
  readonly device: string;
  readonly host: string;
  readonly user: string;
  readonly processId: number;
}

function escapesAt({ now, device, host, user, processId }: LogFacts, isUtc: boolean): Partial<Record<string, string>> {
  const shift = isUtc ? 0 : new Date(now * 1000).getTimezoneOffset() * 60;
  const [Y, m, d, H, M, S] = new Date((now - shift) * 1000).toISOString().split(/\D/);
  const times = { Y, m, d, H, M, S, y: Y.slice(-2), D: Y + m + d, T: H + M + S, s: String(now) };
  return { ...times, h: host, N: device.replace(/.*[/\\]/s, ""), p: String(processId), u: user, U: "", "%": "%" };
}

/** An unknown escape stays as it is. */
export function expandLogName(template: string, facts: LogFacts): string {
  let isUtc = false;
  return template.replace(/%(.)/gs, (whole, letter: string) => {
    isUtc ||= letter === "U";
    return escapesAt(facts, isUtc)[letter] ?? whole;
  });
}
