/** Gives the run one temporary folder, and removes it at the end. */
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default function setUp() {
  const folder = (process.env.E2MEND_TEST_FOLDER = mkdtempSync(join(tmpdir(), "e2mend-test-")));
  // Some tests run a command as another user.
  chmodSync(folder, 0o711);
  return () => rmSync(folder, { recursive: true, force: true });
}
