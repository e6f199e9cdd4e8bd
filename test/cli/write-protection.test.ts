import { statSync } from "node:fs";
import { afterEach, expect, it, vi } from "vitest";
import { wayToPermission } from "../../src/system/write-protection.js";
import { scratchFile } from "../support/files.js";

afterEach(() => vi.restoreAllMocks());

it("advises chmod only to the owner of an image", () => {
  const image = scratchFile("disk.img", "");
  expect(wayToPermission(image)).toContain("chmod u+w");
  vi.spyOn(process, "geteuid").mockReturnValue(statSync(image).uid + 1);
  expect(wayToPermission(image)).toContain("belongs to another user");
});
