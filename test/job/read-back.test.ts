/** A device that takes writes and does not keep them must not be called repaired. */
import { describe, expect, it } from "vitest";
import { check } from "../../src/index.js";
import { accountLimit, hasRoomForPool, pendingLimit, roomForThreads } from "../../src/system/memory.js";
import { fixtureBytes } from "../support/files.js";

/** `keeps` is asked about each write, with its number and position. */
function card(name, keeps) {
  const bytes = fixtureBytes(name);
  let count = 0;
  return {
    size: bytes.length,
    read: (target, at) => void target.set(bytes.subarray(at, at + target.length)),
    write(source, at) {
      if (keeps(count++, at)) bytes.set(source, at);
    },
    sync() {},
  };
}

describe.each(["damaged", "shared-blocks", "needs-replay"])("a repair of %s", (name) => {
  const repair = (keeps) => check(card(name, keeps), { mode: "yes", force: true });

  it.each([
    ["every write", () => false],
    ["all but the superblock", (_, at) => at === 1024],
    ["the superblock", (_, at) => at !== 1024],
  ])("fails if the device drops %s", async (_, keeps) => {
    const { exitCode, failure } = await repair(keeps);
    expect(exitCode & 8).toBe(8);
    expect(failure).toContain("did not keep what was written");
  });

  it("fails whichever one write beside the superblock is dropped", async () => {
    const places = [];
    expect((await repair((_, at) => places.push(at))).exitCode).toBeLessThanOrEqual(1);
    for (const [dropped, place] of places.entries()) {
      if (place !== 1024) expect((await repair((number) => number !== dropped)).exitCode & 8).toBe(8);
    }
  });
});

describe("memory", () => {
  const MEBIBYTE = 1 << 20;

  it("that may be pending follows what is free", () => {
    expect([4, 48, 4096].map((free) => pendingLimit(free * MEBIBYTE) / MEBIBYTE)).toEqual([1, 3, 8]);
  });

  it("that the account may keep without a scratch file is more", () => {
    expect([4, 1024, 2 ** 20].map((free) => accountLimit(free * MEBIBYTE) / MEBIBYTE)).toEqual([1, 64, 512]);
  });

  it("under a ulimit may leave no room for threads that read ahead", () => {
    const free = { addressSpace: Infinity, data: Infinity, processes: Infinity };
    const limits = [{}, { addressSpace: 200 * MEBIBYTE }, { data: 100 * MEBIBYTE }, { processes: 20 }];
    expect(limits.map((limit) => hasRoomForPool(4, { ...free, ...limit }))).toEqual([true, false, false, false]);
  });

  it("and address space both limit the threads", () => {
    expect(roomForThreads(50 * MEBIBYTE, Infinity)).toBe(0);
    expect(roomForThreads(256 * MEBIBYTE, Infinity)).toBe(4);
    expect(roomForThreads(4096 * MEBIBYTE, 500 * MEBIBYTE)).toBe(0);
    expect(roomForThreads(4096 * MEBIBYTE, 1024 * MEBIBYTE)).toBe(2);
  });
});
