import { expect, it } from "vitest";
import { parseRescueMap } from "../../src/config/rescue-map.js";
import { unreadIn } from "../../src/job/unread-map/unread.js";

const STATUS = "# Mapfile\n0x00001000 ? 1\n";

it("takes every status but + as not read, and numbers in three bases", () => {
  const map = parseRescueMap(`${STATUS}0 0x200 +\r\n512 01000 - # bad\n0x400 512 *\n1536 1 /\n1537 1 ?\n`, "map");
  expect(map.spans.map(({ offset, length }) => [offset, length]).flat()).toEqual([
    512, 512, 1024, 512, 1536, 1, 1537, 1,
  ]);
  expect(map.covers).toEqual({ offset: 0, length: 1538 });
});

it("takes an old status line, and an input of unknown length", () => {
  expect(parseRescueMap("0 +\n0 512 +\n512 0x7FFFFFFFFFFFFDFF ?", "map").spans).toHaveLength(1);
});

it.each([
  ["", /map:1: .*before its first block/],
  ["0 512 +\n", /map:1: .*status line/],
  [`${STATUS}0 512\n`, /map:3: .*a position, a size and a status/],
  [`${STATUS}0 512 x\n`, /map:3: the status/],
  [`${STATUS}0 1,024 +\n`, /map:3: the size must be a number/],
  [`${STATUS}-1 512 +\n`, /map:3: the position must be a number/],
  [`${STATUS}0 99999999999999999999 +\n`, /map:3: .*too large/],
  [`${STATUS}0 512 +\n256 512 -\n`, /map:4: .*overlaps/],
  [`${STATUS}0 512 +\n1024 512 -\n`, /map:4: .*gap/],
])("refuses %j with its line and cause", (text, message) => {
  expect(() => parseRescueMap(text, "map")).toThrow(message);
});

it("gives a partition its own part, and warns of what the map leaves out", () => {
  const [map, warnings] = [parseRescueMap(`${STATUS}0 900 +\n900 200 -\n1100 900 +\n`, "map"), []];
  const partAt = (offset) => unreadIn(map, { location: { offset }, size: 1000 }, (text) => warnings.push(text));
  expect([partAt(1000).spans, warnings]).toEqual([[{ offset: 0, length: 100 }], []]);
  expect([partAt(1500).spans, warnings.length]).toEqual([[], 1]);
});

it.each([
  ["ddrescue -i 1MiB -o 0 in out map", -(2 ** 20)],
  ["/usr/bin/ddrescue in out map -dfi1M -o1k", -999_000],
  ["ddrescue -i 5Gi in out map", 0],
  ["ddrescue -o 0x1E in out map", 30],
  ["ddrescue -i 010 -o 0 -i 1TB in out map", -1e12],
  ["ddrescue -i2s -b 4096 -o 1s in out map", 3072],
  ["ddrescue --sector-size=1Ki --input 1ks --ou=0 in out map", -1_024_000],
  ["ddrescue --idirect --odirect -s 5 -Ki64 -m -o5 in out map", 0],
  ["ddrescue -i '1 ' --output-position=\"2Ki\" 'my -o 7 disk' out map", 2048],
  ["ddrescue bob's disk -i 9 -o 0 ann's -old copy map", -9],
  ["ddrescue -- -o5 out map", 0],
  ["ddrescuelog --shift -i 1MiB -o 0 map", 0],
])("takes the shift from the heading of %s", (command, shift) => {
  const map = parseRescueMap(`# Command line: ${command}\r\n${STATUS}0 512 +\n512 512 -\n`, "map");
  expect(map).toEqual({
    shift,
    spans: [{ offset: 512 + shift, length: 512 }],
    covers: { offset: shift, length: 1024 },
  });
});
