/** Builds HTML so that text cannot become markup: whatever is put into a template is escaped, unless it is Markup. */
import { escapeMarkup } from "../xml.js";

const MAX_TEXT = 700;

export class Markup {
  constructor(readonly source: string) {}

  get bytes(): number {
    return Buffer.byteLength(this.source);
  }
}

/** `false` and `undefined` stand for nothing. Text must have been through `printable`. */
export type Content = Markup | string | number | false | undefined | readonly Content[];

function sourceOfContent(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (typeof content === "object") return content.map(sourceOfContent).join("");
  return content === false || content === undefined ? "" : escapeMarkup(String(content));
}

/** A line break in the template, with the indentation after it, is left out. */
export function markup(template: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(
    template.map((part, index) => part.replace(/\n */g, "") + sourceOfContent(contents[index])).join(""),
  );
}

/** Long text loses its middle, since the end of a path or a message matters as much as its start. */
export function clipped(text: string): string {
  return text.length <= MAX_TEXT ? text : `${text.slice(0, MAX_TEXT / 2)} […] ${text.slice(-MAX_TEXT / 2)}`;
}

export function figure(value: number): string {
  return String(value).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${figure(count)} ${count === 1 ? one : many}`;
}

/** How much of a list may go on the page. */
export class Allowance {
  constructor(
    private rows: number,
    private bytes: number,
  ) {}

  /** The row, unless the allowance is used up. */
  take(render: () => Markup): Markup | undefined {
    if (this.rows <= 0 || this.bytes <= 0) return undefined;
    const row = render();
    this.rows--;
    this.bytes -= row.bytes;
    return row;
  }
}

/** Says what a list lacks, if it lacks anything. */
export function leftOut(count: number, what: string): Content {
  return (
    count > 0 && markup`<p class="left-out">Left out to keep this page small: ${counted(count, `more ${what}`)}.</p>`
  );
}
