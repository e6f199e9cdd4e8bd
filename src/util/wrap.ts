/** Breaks a line at its blanks, and indents the rest as its start is. A word that is too long for a line stays whole. */
export function wrapLine(line: string, width: number): string {
  const text = line.trimStart();
  const indent = line.slice(0, line.length - text.length);
  const room = Math.max(1, width - indent.length);
  const pieces = text.match(new RegExp(`[^ ].{0,${room - 1}}(?= |$)|[^ ]+`, "gsu")) ?? [];
  return pieces.map((piece) => indent + piece.trimEnd()).join("\n");
}
