import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { crc32c } from "../../src/util/crc.js";
import { undo as takeBack } from "../../src/index.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { listFiles } from "../support/listing.js";
import { filesIn, fill } from "./power-cuts.js";
import { expectRerunRepairs, expectUndoRestores } from "./recovery.js";
import {
  blockOf,
  damaged,
  folderWith,
  IMAGE,
  imageIn,
  IS_THOROUGH,
  populated,
  repair,
  REPAIRS,
  UNDO,
} from "./repairs.js";
import { systemError, withHook, withoutSyncs } from "./system-calls.js";
import { allChanges } from "../../src/job/file-change.js";

const isRead = ({ name }) => name === "read";
const isChange = ({ name, rest }) => /write|sync|truncate|rename/.test(name) || rest[0] === "wx";

/** Runs the action once for each call of a kind, with that call failing, and with `lasts` all such after it. */
async function* eachFault(folder, start, { isKind, code, lasts }, action) {
  for (let chosen = 0; ; chosen++) {
    let count = 0;
    const hook = (call) => {
      if (isKind(call) && (count++ === chosen || (lasts && count > chosen))) throw systemError(code);
    };
    fill(folder, start);
    const result = await withHook(folder, hook, action);
    if (count <= chosen) return expect(chosen).toBeGreaterThan(3);
    yield { result, files: filesIn(folder), label: `${code} at call ${chosen}` };
  }
}

const FAULTS = {
  "one failed read": { isKind: isRead, code: "EIO", exitCodes: [1] },
  "a device that stops answering": { isKind: isRead, code: "EIO", lasts: true, exitCodes: [1, 8] },
  "one failed write or sync": { isKind: isChange, code: "EIO", exitCodes: [8] },
  "a full disk": { isKind: isChange, code: "ENOSPC", lasts: true, exitCodes: [8] },
};

describe.skipIf(!hasE2fsprogs)("an injected fault", () => {
  const cases = ["early commits", ...(IS_THOROUGH ? ["an external journal"] : [])].flatMap((name) =>
    Object.keys(FAULTS).map((fault) => [fault, name]),
  );

  test.for(cases)("%s, anywhere in a repair with %s, loses nothing", async ([fault, name], { annotate }) => {
    const [original, { job }] = [REPAIRS[name].files(), REPAIRS[name]];
    const folder = folderWith(original);
    const unbroken = await withoutSyncs(folder, () => repair(folder, job));
    const listing = listFiles(imageIn(folder));
    const seen = new Set();
    let count = 0;
    for await (const { result, files, label } of eachFault(folder, original, FAULTS[fault], () =>
      repair(folder, job),
    )) {
      expect(FAULTS[fault].exitCodes, `${label}: ${result.failure}`).toContain(result.exitCode);
      if (result.exitCode === 8) expect(result.failure, label).toMatch(/i\/o error|no space left/);
      else if (!FAULTS[fault].lasts) expect([...allChanges(result)], label).toEqual([...allChanges(unbroken)]);
      else if (allChanges(result).length !== allChanges(unbroken).length)
        expect(result.notices.join()).toMatch(/account may lack/);
      count++;
      // Many faults leave the same bytes.
      const state = [...files].map(([file, bytes]) => `${file} ${crc32c(0, bytes)}`).join();
      if (seen.has(state)) continue;
      seen.add(state);
      await expectUndoRestores(folder, files, original, label);
      await expectRerunRepairs(folder, files, listing, job, label);
    }
    await annotate(`${count} faults`);
  });

  test.for(Object.keys(FAULTS))("%s, anywhere in an undo, leaves it able to run again", async (fault) => {
    const original = REPAIRS["pass 3"].files();
    const folder = folderWith(original);
    await withoutSyncs(folder, () => repair(folder));
    const undo = () => takeBack(join(folder, UNDO), join(folder, IMAGE)).catch((error) => error);
    for await (const { result, files, label } of eachFault(folder, filesIn(folder), FAULTS[fault], undo)) {
      if (result instanceof Error) expect(result.message, label).toMatch(/i\/o error|no space left/);
      else expect(files.get(IMAGE).equals(original.get(IMAGE)), label).toBe(true);
      await expectUndoRestores(folder, files, original, label);
    }
  });
});

/** Repairs with a sector that fails every read until it is written. */
async function repairWithBadBlock(files, block, job = {}) {
  const folder = folderWith(files);
  let isBad = true;
  const hook = ({ name, path, rest: [buffer, start, length, position], call }) => {
    if (!path.endsWith(IMAGE) || !(position <= block * 1024 && block * 1024 < position + length)) return;
    if (name === "write") isBad = false;
    if (!isBad) return;
    // Linux refuses a direct read that is not aligned before it asks the disk.
    call();
    buffer.fill(0xa5, start, start + length);
    throw systemError("EIO");
  };
  return { ...(await withHook(folder, hook, () => repair(folder, job))), folder, isBad };
}

describe.skipIf(!hasE2fsprogs)("a block that cannot be read", () => {
  const numberIn = (image, command, pattern) => Number(pattern.exec(debugfs(image, command, []).stdout)[1]);
  const ext2 = () => {
    const image = populated("-t ext2 -O ^resize_inode -b 1024 -N 32");
    debugfs(image, `write ${import.meta.filename} long\nfallocate long 0 20\nsif long size 21504`);
    return image;
  };
  const PLACES = {
    "a directory": [(image) => blockOf(image, "docs"), /\(part of \/docs, inode 12\)/, "moved"],
    "an inode table": [
      (image) => numberIn(image, "imap photo", /block (\d+),/),
      /\(inodes 13 to 16: \/docs\/letter, .*\/photo/,
      "removed",
    ],
    "an indirect block": [
      (image) => numberIn(image, "stat long", /\(IND\):(\d+)/),
      /\(part of \/long, inode 17\)/,
      "truncated",
    ],
    "a bitmap": [(image) => numberIn(image, "stats", /block bitmap at (\d+)/), /\(the block bitmap of group 0\)/],
  };

  test.for(Object.keys(PLACES))("in %s is named, and with -y written anew", async (place) => {
    const [find, message, effect] = PLACES[place];
    const image = ext2();
    const result = await repairWithBadBlock(damaged("", image), find(image));
    expect(result.findings.filter((text) => text.includes("cannot be read"))).toEqual([expect.stringMatching(message)]);
    expect(result).toMatchObject({ exitCode: 1, isBad: false });
    expect([...allChanges(result)].at(0)?.effect).toBe(effect);
    expect(e2fsck(["-fn", join(result.folder, IMAGE)]).status).toBe(0);
  });

  test.for(Object.keys(PLACES))("in %s halts -p, and is an error under -n", async (place) => {
    const image = ext2();
    const [files, block] = [damaged("", image), PLACES[place][0](image)];
    expect(await repairWithBadBlock(files, block, { options: { mode: "preen" } })).toMatchObject({
      ending: "halted",
      exitCode: 4,
      isBad: true,
    });
    const { exitCode, folder } = await repairWithBadBlock(files, block, { options: { mode: "no" } });
    expect(exitCode & 4).toBe(4);
    expect(imageIn(folder).equals(files.get(IMAGE))).toBe(true);
  });

  test("is not overwritten unasked while undo is on", async () => {
    const files = REPAIRS["journal replay"].files();
    const block = blockOf(join(folderWith(files), IMAGE), "photo");
    const refused = await repairWithBadBlock(files, block);
    expect(refused).toMatchObject({ exitCode: 8, isBad: true, failure: expect.stringMatching(/only with undo off/) });
    expect(await repairWithBadBlock(files, block, { undoFile: undefined })).toMatchObject({
      exitCode: 1,
      isBad: false,
    });
  });
});
