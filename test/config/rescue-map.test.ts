import { expect, it } from "vitest";
import { parseRescueMap } from "../../src/config/rescue-map.js";
import { unreadIn } from "../../src/job/unread.js";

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
  const partAt = (offset) => unreadIn(map, { place: { path: "disk", offset } }, 1000, (text) => warnings.push(text));
  expect([partAt(1000).spans, warnings]).toEqual([[{ offset: 0, length: 100 }], []]);
  expect([partAt(1500).spans, warnings.length]).toEqual([[], 1]);
});
