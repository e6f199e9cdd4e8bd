/** Seeded property tests: whatever the bytes, a parser gives an answer or a clear error. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseBlockList } from "../../src/config/block-list.js";
import { parseProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { OperationalError } from "../../src/device/device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { readUndoHeader, UndoFile } from "../../src/undo/reader.js";
import { belongsTo, restore } from "../../src/undo/restore.js";
import { KeyBlock, MAX_KEYS, UndoHeader, visitLedger } from "../../src/undo/format.js";
import { debugfs, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { blockOf, folderWith, IMAGE, imageIn, populated, repair, REPAIRS, UNDO } from "./repairs.js";

const runs = (numRuns) => ({ seed: 20260, numRuns });
const WORDS = fc.oneof(
  fc.constantFrom(0, 1, 2, 1023, 1024, 1 << 20, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1),
  fc.nat(40),
  fc.nat(),
);

/** The result, or nothing after an error that is fit to show. */
function unlessRefused(action) {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    return undefined;
  }
}

test("no config crashes its parser", () => {
  const token = fc.constantFrom(
    ...[
      "[options]",
      "[problems]",
      "[defaults]",
      "[problems.0x040003]",
      "0x040003",
      "max_count",
      "description",
      "undo_dir",
    ],
    ...[
      "__proto__",
      "constructor",
      "[__proto__]",
      "[",
      "]",
      "{",
      "}",
      " = ",
      " = {\n",
      "\n}\n",
      "\n",
      "\n",
      "\r\n",
      "*",
    ],
    ...['"', "\\", "#", ";", ".", " ", "true", "-1", "1e999", "\0", "\ufeff"],
  );
  const config = fc.array(fc.oneof({ arbitrary: token, weight: 9 }, fc.string({ unit: "binary" })), {
    maxLength: 60,
    size: "max",
  });
  const parse = (tokens) =>
    void unlessRefused(() => readSettings(parseProfile(`[problems]\n${tokens.join("")}`, "test.conf")));
  fc.assert(fc.property(config, parse), runs(1500));
  expect(Object.keys(Object.prototype)).toEqual([]);
});

test("no list of bad blocks crashes its parser", () => {
  const list = fc.array(fc.oneof(fc.string(), WORDS, fc.double(), fc.bigInt()));
  const parse = (lines) =>
    (unlessRefused(() => parseBlockList(lines.join("\n"), "list")) ?? []).every(Number.isSafeInteger);
  fc.assert(fc.property(list, parse), runs(300));
});

test("no ledger makes its reader visit more than it holds", () => {
  const visitsFit = (words) => {
    let visits = 0;
    visitLedger(new Uint8Array(Uint32Array.from(words).buffer), () => visits++);
    return visits <= words.length;
  };
  fc.assert(fc.property(fc.array(WORDS, { maxLength: 50 }), visitsFit), runs(300));
});

describe.skipIf(!hasE2fsprogs)("an undo file", () => {
  async function sample() {
    const original = REPAIRS["early commits"].files();
    const folder = folderWith(original);
    await repair(folder, REPAIRS["early commits"].job);
    return { original: original.get(IMAGE), repaired: imageIn(folder), file: readFileSync(join(folder, UNDO)) };
  }

  /** The image afterwards, or nothing if the file was refused. */
  function replay(file, repaired) {
    const device = new MemoryDevice(Buffer.from(repaired));
    return unlessRefused(() => {
      const undo = new UndoFile(new MemoryDevice(file));
      if (!belongsTo(undo, device)) return undefined;
      restore(undo, device);
      return device.bytes;
    });
  }

  test("that is damaged or cut short is refused, or still gives the original", async () => {
    const { original, repaired, file } = await sample();
    expect(replay(file, repaired).equals(original)).toBe(true);
    const place = fc.nat(file.length - 1);
    const isHarmless = (at, bit, length) => {
      const copy = Buffer.from(file).fill(file[at] ^ (1 << bit), at, at + 1);
      return replay(copy.subarray(0, length ?? undefined), repaired)?.equals(original) ?? true;
    };
    fc.assert(fc.property(place, fc.nat(7), fc.option(place, { freq: 2 }), isHarmless), runs(500));
  });

  test("with any fields under right checksums crashes nothing", async () => {
    const { repaired, file } = await sample();
    const words = (from, count) => fc.nat(count - 1).map((index) => from + 4 * index);
    const edits = fc.array(fc.tuple(fc.oneof(words(8, 16), words(256, 6), words(2048, 16)), WORDS), { maxLength: 4 });
    const survives = (list) => {
      const copy = Buffer.from(file);
      for (const [at, word] of list) copy.writeUInt32LE(word, at);
      for (const part of [new UndoHeader(copy), new KeyBlock(copy.subarray(2048, 3072))])
        part.checksum = part.computeChecksum();
      replay(copy, repaired);
    };
    fc.assert(fc.property(edits, survives), runs(800));
  });

  test("past the limit is refused from its header alone", async () => {
    const header = new UndoHeader((await sample()).file.subarray(0, 512));
    header.keyCount = MAX_KEYS + 1;
    header.checksum = header.computeChecksum();
    expect(() => readUndoHeader(new MemoryDevice(header.bytes))).toThrow(/limit of 8388608 keys/);
  });
});

test.skipIf(!hasE2fsprogs).for(["", "-c"])(
  "no journal (opened with '%s') crashes or hangs its replay",
  async (flags) => {
    const features = flags ? "metadata_csum" : "^metadata_csum";
    const image = populated(`-t ext4 -O ^resize_inode,${features} -b 1024 -N 32`, "2M");
    const data = scratchFile("data", Buffer.alloc(3072, 5));
    debugfs(image, `jo ${flags}\njw -b 1500,1501 ${data}\njw -r 1501 /dev/null\njw -b 1502 ${data}\njc`);
    const blocks = Array.from({ length: 10 }, (_, index) => blockOf(image, "<8>", index));
    const [bytes, folder] = [readFileSync(image), scratchFolder()];
    const edits = fc.array(fc.tuple(fc.constantFrom(blocks[0], ...blocks), fc.nat(22), WORDS), {
      minLength: 1,
      maxLength: 4,
    });
    let replays = 0;
    const survives = async (list) => {
      const copy = Buffer.from(bytes);
      for (const [block, word, value] of list) copy.writeUInt32BE(value, block * 1024 + 4 * word);
      const job = {
        target: new MemoryDevice(copy),
        undoFile: undefined,
        findJournal: undefined,
        options: { journalOnly: true },
      };
      replays += (await repair(folder, job)).notices.includes("recovering journal");
    };
    await fc.assert(fc.asyncProperty(edits, survives), runs(150));
    expect(replays).toBeGreaterThan(30);
  },
);
