import { expect, it } from "vitest";
import { KeyDecoder } from "../../src/cli/keys.js";

it.each([
  ["ynaYN?\x03", "yes no all yes no help cancel"],
  ["\r\r\n\n ", "default default default default"],
  ["n\nn\r\nno \ryes\n\n", "no no no yes default"],
  ["?\rq\r", "help"],
  ["\x1b[A\x1b[1;5A\x1bOA\x1bO2A\x1b[a\x1bOy\x1b[[A\x1b[23$n", "no"],
  ["\x1by\x1b\r\x1b\x1b[A\x1b[Myay\x1b[0nn", "no"],
  ["\x1b]11;rgb:aaaa/aaaa/aaaa\x07\x1bP1$ra\x1b\\n", "no"],
  ["\x1b[200~y\n\x1b[Aa\x1b[201~\rn", "no"],
  ["\x1b[200~y\x03", "cancel"],
])("%j is read as %j, at once or byte by byte", (bytes, keys) => {
  expect(new KeyDecoder().decode(bytes, 0).join(" ")).toBe(keys);
  const decoder = new KeyDecoder();
  expect([...bytes].flatMap((byte, index) => decoder.decode(byte, index * 100)).join(" ")).toBe(keys);
});

it("the escape key alone swallows no later answer, and a slow arrow is still none", () => {
  const decoder = new KeyDecoder();
  expect([..."\x1b[A\x1bn"].flatMap((byte, index) => decoder.decode(byte, index * 2000))).toEqual(["no"]);
});
