/** The moments that a real kernel gives only by chance. `npm run test:live` has the real one. */
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { JOURNAL_MAGIC } from "../../src/format/journal/journal.js";
import { openToRead } from "../../src/fs/read/open.js";
import { LogCache } from "../../src/job/live/log-cache.js";
import { LogFollower, Overrun } from "../../src/job/live/log-follower.js";
import { readLog } from "../../src/journal/log-reader.js";
import { appendTransaction } from "../../src/journal/log-writer.js";
import { internalJournal } from "../../src/journal/usable.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";

const BLOCK = 1024;
const TARGET = 3000;
const test = it.skipIf(!hasE2fsprogs);
let empty;

/** A journal of 1,024 blocks without checksums, with a writer and a follower. */
function scene() {
  const bytes = new Uint8Array((empty ??= readFileSync(mke2fs("-t ext3 -b 1024"))));
  const disk = new MemoryDevice(bytes);
  const journal = internalJournal(openToRead(disk).fs);
  const copy = new Uint8Array(bytes.length);
  const hooks = { beforeRead: undefined };
  const read = (target, position) => (hooks.beforeRead?.(position), disk.read(target, position));
  const cache = new LogCache({ size: disk.size, read });
  const follower = new LogFollower(internalJournal(openToRead(cache).fs), cache, new MemoryDevice(copy));
  const log = (contents, count, commitTime) => {
    const blocks = Array.from({ length: count }, (_, index) => ({ target: TARGET + index, bytes: contents }));
    appendTransaction(journal, { blocks, revoked: [], commitTime });
  };
  const commit = (value, count = 1) => log(new Uint8Array(BLOCK).fill(value), count, 1);
  const moveTail = (isEmptied = false) => {
    const { end, nextSequence } = readLog(journal);
    Object.assign(journal.superblock, { start: isEmptied ? 0 : end, firstSequence: nextSequence });
    journal.writeSuperblock();
  };
  const catchUp = () => {
    for (let steps = 0; !follower.step(); steps++) expect(steps).toBeLessThan(100);
    return copy.subarray(TARGET * BLOCK, (TARGET + 1) * BLOCK);
  };
  return { journal, follower, hooks, log, commit, moveTail, catchUp };
}

test("follows a log round and round, though the tail passes each transaction before it is read", () => {
  const { commit, moveTail, catchUp } = scene();
  commit(1);
  catchUp();
  for (let value = 2; value < 30; value++) {
    commit(value, 150);
    moveTail();
    expect(catchUp()[0]).toBe(value);
  }
});

test("leaves out a transaction until it commits, and restores an escaped block", () => {
  const { log, commit, catchUp } = scene();
  commit(1);
  const magic = Buffer.alloc(BLOCK, 2);
  magic.writeUInt32BE(JOURNAL_MAGIC);
  log(magic, 1, undefined);
  expect(catchUp()[4]).toBe(1);
  log(magic, 1, 1);
  expect(magic.equals(catchUp())).toBe(true);
});

test("goes on where an emptied log starts again", () => {
  const { commit, moveTail, catchUp, follower } = scene();
  commit(1, 20);
  catchUp();
  moveTail(true);
  expect([catchUp()[0], follower.hasMovedOn()]).toEqual([1, false]);
  commit(2);
  expect([follower.hasMovedOn(), catchUp()[0]]).toEqual([true, 2]);
});

test("gives up on a log that was filled and emptied between two looks", () => {
  const { commit, moveTail, catchUp } = scene();
  catchUp();
  commit(1);
  moveTail(true);
  expect(catchUp).toThrow(Overrun);
});

test("takes nothing from a log that comes round at any one of its reads", () => {
  const endings = new Set();
  for (let moment = 0; moment < 12; moment++) {
    const { commit, moveTail, catchUp, hooks } = scene();
    commit(1);
    catchUp();
    commit(2, 20);
    let reads = 0;
    hooks.beforeRead = () => {
      for (let lap = reads++ === moment ? 0 : 6; lap < 6; lap++) {
        moveTail();
        commit(9, 200);
      }
    };
    try {
      endings.add(catchUp()[0]);
    } catch (error) {
      endings.add(error.constructor);
    }
  }
  expect(endings).toEqual(new Set([Overrun, 2]));
});
