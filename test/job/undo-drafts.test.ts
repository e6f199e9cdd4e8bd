/** An undo file that cannot be written costs nothing, and leaves nothing behind. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { folderWith, IMAGE, imageIn, repair, REPAIRS } from "./repairs.js";
import { systemError, withHook } from "./system-calls.js";

describe.skipIf(!hasE2fsprogs)("an undo file", () => {
  test("that does not fit on its disk leaves no draft", async () => {
    const original = REPAIRS["pass 3"].files();
    const folder = folderWith(original);
    const hook = ({ name, path }) => {
      if (name === "write" && !path.endsWith(IMAGE)) throw systemError("ENOSPC");
    };
    expect((await withHook(folder, hook, () => repair(folder))).exitCode).toBe(8);
    expect(readdirSync(folder)).toEqual([IMAGE]);
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
  });

  test("that is the device itself is refused as such, before any question", async () => {
    const folder = folderWith(REPAIRS["pass 3"].files());
    const { findings, failure } = await repair(folder, { undoFile: join(folder, IMAGE) });
    expect([findings, failure]).toEqual([[], expect.stringContaining("the device itself")]);
  });
});
