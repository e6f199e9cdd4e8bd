// A companion tool's man page, from its help, so that the two cannot differ.

/** @param {string} text */
function escaped(text) {
  return text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replace(/^[.']/, "\\&$&");
}

/**
 * A paragraph of help is prose, or a heading over lines that each hold a term and its meaning.
 * @param {string} paragraph
 */
function formatParagraph(paragraph) {
  const [heading, ...entries] = paragraph.split("\n");
  if (!heading.endsWith(":")) return [".PP", escaped(paragraph)];
  const formatted = entries.flatMap((entry) => {
    const [term, ...meaning] = entry.trim().split(/ {2,}/);
    return [".TP", `\\fB${escaped(term)}\\fR`, escaped(meaning.join(" "))];
  });
  return [`.SS ${escaped(heading.slice(0, -1))}`, ...formatted];
}

/**
 * @param {string} name
 * @param {string} purpose
 * @param {string} help
 */
export function manPage(name, purpose, help) {
  const [usage, ...paragraphs] = help.trim().split(/\n{2,}/);
  return [
    `.TH ${escaped(name.toUpperCase())} 8 "" e2mend "System Administration"`,
    ...[".SH NAME", escaped(`${name} - ${purpose}`)],
    ...[".SH SYNOPSIS", ".nf", ...usage.split("\n").map((line) => escaped(line.replace("Usage:", "").trim())), ".fi"],
    ...[".SH DESCRIPTION", ...paragraphs.flatMap(formatParagraph)],
    ...[".SH SEE ALSO", ".BR e2mend (8),", "and the manual in /usr/share/doc/e2mend.\n"],
  ].join("\n");
}
