/** Test files share a process, which keeps the source compiled. So each leaves it as it found it. */
import { afterAll, vi } from "vitest";
import { removeScratch } from "./files.js";

afterAll(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  removeScratch();
});
