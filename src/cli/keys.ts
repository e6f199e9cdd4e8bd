/** From what a terminal sends to the keys that mean something at a question. */
import type { Reply } from "../policy/decider.js";

export type Key = Reply | "help" | "default";

const ESCAPE = "\x1b";
const CONTROL_C = "\x03";
const CONTROL_D = "\x04";
const PASTE_START = `${ESCAPE}[200~`;
const PASTE_END = `${ESCAPE}[201~`;
const LETTERS: Readonly<Partial<Record<string, Key>>> = { y: "yes", n: "no", a: "all", "?": "help" };
/** In milliseconds. A letter that comes this long after an escape is not Alt with that letter. */
const ALT_DELAY = 500;
/** No key sends more. It bounds what is held of a sequence that never ends. */
const MAX_SEQUENCE = 256;

/** What may follow the escape in a sequence that has more to come. */
const UNFINISHED = [
  // A control sequence. rxvt ends some with a dollar sign.
  /^\[[ -#%-?]*$/,
  // A function key of the Linux console, and a mouse report.
  /^\[(\[|M.{0,2})$/s,
  // Arrows, function keys and the keypad, in application mode.
  /^O[\d;]*$/,
  // A terminal's reply to a query, which ends in a bell or another escape.
  /^(\]\d*|P[\d>!]?|(\]\d+;|P[\d>!][$+|])[ -~]*)$/,
];

/** Keeps its place between reads, as a sequence may arrive in pieces. */
export class KeyDecoder {
  /** What has come of an escape sequence so far. */
  private sequence = "";
  private escapedAt = 0;
  /** The last bytes of a paste that has not ended. */
  private pasted: string | undefined;
  /** Whether something was typed since the last Enter. The next one only ends that line. */
  private hasText = false;
  private previous = "";

  /** `bytes` has a character for each byte, and `now` is in milliseconds. */
  decode(bytes: string, now: number): Key[] {
    return Array.from(bytes).flatMap((byte) => {
      const key = this.take(byte, now);
      this.previous = byte;
      return key ?? [];
    });
  }

  private take(byte: string, now: number): Key | undefined {
    if (byte === CONTROL_C || byte === CONTROL_D) return "cancel";
    if (this.pasted !== undefined) {
      const pasted = (this.pasted + byte).slice(-PASTE_END.length);
      this.pasted = pasted === PASTE_END ? undefined : pasted;
    } else if (byte === ESCAPE) {
      this.sequence = ESCAPE;
      this.escapedAt = now;
    } else if (this.sequence === "" || this.followsEscapeKey(byte, now)) {
      this.sequence = "";
      return this.keyFor(byte);
    } else {
      this.extendSequence(byte);
    }
    return undefined;
  }

  private followsEscapeKey(byte: string, now: number): boolean {
    return this.sequence === ESCAPE && now - this.escapedAt > ALT_DELAY && !"[O".includes(byte);
  }

  private extendSequence(byte: string): void {
    const sequence = this.sequence + byte;
    const goesOn = sequence.length < MAX_SEQUENCE && UNFINISHED.some((form) => form.test(sequence.slice(1)));
    this.sequence = goesOn ? sequence : "";
    if (sequence !== PASTE_START) return;
    this.pasted = "";
    this.hasText = true;
  }

  private keyFor(byte: string): Key | undefined {
    if (byte === "\r" || byte === "\n") {
      const isAnswer = !this.hasText && !(byte === "\n" && this.previous === "\r");
      this.hasText = false;
      return isAnswer ? "default" : undefined;
    }
    if (byte === " ") return this.hasText ? undefined : "default";
    this.hasText ||= byte > " ";
    return LETTERS[byte.toLowerCase()];
  }
}
