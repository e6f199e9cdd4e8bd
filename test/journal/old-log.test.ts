/** Logs are laid out here by hand, in the ways that Linux and checkers were seen to leave them. */
import { describe, expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { JOURNAL_MAGIC } from "../../src/format/journal/journal.js";
import { JournalHistory } from "../../src/journal/history.js";
import { Journal } from "../../src/journal/journal.js";

const BLOCK = 1024;
const LENGTH = 64;
const FAST_COMMIT_BLOCKS = 16;
const Type = { descriptor: 1, commit: 2, superblock: 4 };
const TagFlag = { sameUuid: 2, last: 8 };

/** Each transaction is its number, its place and perhaps its time, and logs the blocks 100 + number and 99, filled with that number. */
function historyOf({ transactions, next, head = 0, wrap = LENGTH, wiped = [], origin = {} }) {
  const bytes = Buffer.alloc(LENGTH * BLOCK);
  const blockAt = (place) => bytes.subarray((1 + ((place - 1) % (wrap - 1))) * BLOCK).subarray(0, BLOCK);
  const words = (block, values) => values.forEach((value, index) => block.writeUInt32BE(value, 4 * index));
  words(bytes, [JOURNAL_MAGIC, Type.superblock, 0, BLOCK, LENGTH, 1, next]);
  words(bytes.subarray(0x54), [FAST_COMMIT_BLOCKS, head]);
  for (const [number, place, seconds = 0] of transactions) {
    const tags = [100 + number, TagFlag.sameUuid, 99, TagFlag.sameUuid | TagFlag.last];
    words(blockAt(place).fill(0), [JOURNAL_MAGIC, Type.descriptor, number, ...tags]);
    for (const step of [1, 2]) blockAt(place + step).fill(number);
    words(blockAt(place + 3).fill(0), [JOURNAL_MAGIC, Type.commit, number]);
    blockAt(place + 3).writeUInt32BE(seconds, 0x34);
  }
  for (const place of wiped) blockAt(place).fill(0);
  const journal = Journal.inFile(new MemoryDevice(bytes));
  const history = new JournalHistory(journal, { madeAt: 0, hasFastCommits: false, ...origin });
  Array.from(history.read());
  return history;
}

/** For each transaction from the newest on, how many mounts have come since, if none is missing. */
const mountsAgo = (log) => historyOf(log).log.transactions.map((each) => each.mountsAgo);

const TWO = [
  [2, 1],
  [3, 5],
];

it("of two transactions with one number, the later counts, and ends the history", () => {
  const transactions = [
    [3, 1, 50],
    [2, 5, 10],
    [3, 9, 20],
  ];
  const { log } = historyOf({ transactions, next: 5, head: 5 });
  expect(log.transactions).toMatchObject([
    { time: 50, descriptors: [1], mountsAgo: 0 },
    { time: 10, mountsAgo: undefined },
  ]);
});

describe("the last transaction", () => {
  it.each([
    [50, undefined],
    [10, 0],
  ])("is not the highest if the one before lies apart, and is later: %i", (seconds, expected) => {
    const transactions = [
      [3, 1, seconds],
      [4, 9, 20],
    ];
    expect(mountsAgo({ transactions, next: 5, head: 13 })).toEqual([expected, undefined]);
  });

  it("is not known where a recovery that was given up has left a later one", () => {
    const withLaterAt = (seconds) => ({
      transactions: [
        [2, 1, 20],
        [4, 5, seconds],
      ],
      next: 4,
      head: 5,
    });
    expect([mountsAgo(withLaterAt(30)), mountsAgo(withLaterAt(10))]).toEqual([[undefined], [0]]);
  });

  it.each([
    ["an unmount", { next: 5, head: 9 }],
    ["a read-only remount or a freeze", { next: 4, head: 9 }],
    ["an unmount by an older kernel", { next: 5 }],
    ["a read-only remount by an older kernel", { next: 4 }],
    ["a replay by a checker, which leaves the head", { next: 5, head: 5 }],
  ])("is known after %s", (_, ending) => {
    expect(mountsAgo({ transactions: TWO, ...ending })).toEqual([0, 0]);
  });

  it.each([
    ["the head lies past it", { next: 5, head: 13 }],
    ["its number is too far behind", { next: 6 }],
    ["a later one has lost only its commit", { next: 5, transactions: [...TWO, [4, 9]], wiped: [12] }],
  ])("is not known if %s", (_, log) => {
    expect(mountsAgo({ transactions: TWO, ...log })).toEqual([undefined, undefined]);
  });

  it("is known if this run has replayed the log up to a torn one", () => {
    const log = { transactions: [...TWO, [4, 9]], wiped: [12], next: 5, origin: { replayedUpTo: 9 } };
    expect(mountsAgo(log)).toEqual([0, 0]);
  });
});

describe("earlier mounts", () => {
  it.each([5, 6])("are counted where the log goes on with number %i", (number) => {
    expect(mountsAgo({ transactions: [...TWO, [number, 9]], next: number + 2, head: 13 })).toEqual([0, 1, 1]);
  });

  it("are counted where an older kernel has started the log anew", () => {
    expect(mountsAgo({ transactions: [...TWO, [4, 9], [7, 1]], next: 9 })).toEqual([0, 1, 1]);
  });

  it("are not, where a mount after a checker's replay has overwritten all of the one that crashed", () => {
    expect(mountsAgo({ transactions: [...TWO, [6, 9], [9, 9]], next: 11, head: 13 })).toEqual([
      0,
      undefined,
      undefined,
    ]);
  });

  it("are not, past a transaction that is wiped", () => {
    const transactions = [...TWO, [4, 9], [5, 13]];
    expect(mountsAgo({ transactions, wiped: [9, 12], next: 7, head: 17 })).toEqual([0, undefined, undefined]);
  });
});

describe("the wrap point", () => {
  it.each([
    ["short of a fast-commit area whose flag is cleared", LENGTH - FAST_COMMIT_BLOCKS, true],
    ["there too, if the feature has been turned off since", LENGTH - FAST_COMMIT_BLOCKS, false],
    ["at the end, if the mount made no use of the feature", LENGTH, true],
  ])("is found %s", (_, wrap, hasFastCommits) => {
    for (const overhang of [0, 1, 2, 3]) {
      const places = [-8, -4, 0].map((step) => wrap + overhang + step);
      const transactions = places.map((place, index) => [2 + index, place]);
      const history = historyOf({ transactions, wrap, next: 6, origin: { hasFastCommits } });
      const copies = [102, 103, 104].map((block) => history.copyOf(block));
      expect(copies.map((copy) => [copy?.bytes[0], copy?.isLastLogged])).toEqual([2, 3, 4].map((fill) => [fill, true]));
    }
  });
});

it("falls back on an older copy where the newest is overwritten, and does not call it the last", () => {
  const history = historyOf({ transactions: TWO, next: 5, head: 9 });
  history.journal.write(7, history.journal.read(8));
  expect(history.copyOf(99)).toMatchObject({ bytes: new Uint8Array(BLOCK).fill(2), isLastLogged: false });
});
