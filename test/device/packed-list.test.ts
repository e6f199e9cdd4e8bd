import { randomBytes } from "node:crypto";
import { tmpdir } from "node:os";
import { expect, it } from "vitest";
import { PackedList } from "../../src/device/packed-list.js";

const itemAt = (index) => ({ index, bytes: Uint8Array.of(index, index >> 8), rights: new Map([[index, 0o600]]) });

it.each([
  ["in memory", undefined],
  ["in a scratch file", { afterBytes: Infinity, ifPossibleAfter: 100, folder: tmpdir }],
  [
    "where no scratch file can be made",
    { afterBytes: Infinity, ifPossibleAfter: 100, folder: () => "/no/such/folder" },
  ],
])("gives back every item, and again, %s", (_, spill) => {
  const items = Array.from({ length: 1500 }, (_, index) => itemAt(index));
  const list = new PackedList(spill);
  for (const item of items) list.push(item);
  expect([list.length, list.last, [...list], [...list]]).toEqual([items.length, items.at(-1), items, items]);
  list.close();
});

it("goes on in memory when the folder of a scratch file that it need not have fills up", () => {
  const items = Array.from({ length: 3000 }, () => randomBytes(1500).toString("hex"));
  const bound = (_, size) => (size < 2 << 20 ? Infinity : 0);
  const list = new PackedList({ afterBytes: Infinity, ifPossibleAfter: 100, folder: tmpdir, bound });
  for (const item of items) list.push(item);
  expect([...list].join() === items.join()).toBe(true);
  list.close();
});
