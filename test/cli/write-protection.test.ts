import { statSync } from "node:fs";
import { afterEach, expect, it, vi } from "vitest";
import { refuseWriteProtected } from "../../src/system/write-protection.js";
import { scratchFile } from "../support/files.js";

// Root may write to any file.
vi.mock("node:fs", async (original) => ({
  ...(await original()),
  accessSync() {
    throw Object.assign(new Error("permission denied"), { code: "EACCES" });
  },
}));

afterEach(() => vi.restoreAllMocks());

it("advises chmod only to the owner of an image", () => {
  const image = scratchFile("disk.img", "");
  expect(() => refuseWriteProtected(image)).toThrow("chmod u+w");
  vi.spyOn(process, "geteuid").mockReturnValue(statSync(image).uid + 1);
  expect(() => refuseWriteProtected(image)).toThrow("belongs to another user");
});
