/**
 * What version 0.1.0 stored for a partition and for a virtual disk is still taken back. It repaired before.img in each
 * of these with `-fy -z finished.undo`, and was killed in the middle of a repair that had the default undo file.
 */
import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, it } from "vitest";
import { readBytes } from "../../src/device/device.js";
import { CRC_START, crc32c } from "../../src/util/crc.js";
import { undo } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, runOurs } from "../support/commands.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { withDisk } from "../volume/virtual/support.js";
import { storedBytes } from "./stored.js";

/** The name that 0.1.0 gave to the first undo file of a file system, and by which a later run has to find it. */
function defaultName(path, offset) {
  const hash = crc32c(CRC_START, Buffer.from(`${realpathSync(path)}@${offset}`));
  return `e2mend-${basename(path)}-${hash.toString(16).padStart(8, "0")}-1.e2undo`;
}

describe.each([
  { folder: "partition", type: "img", offset: 2 << 20, flags: ["--partition", "2"] },
  { folder: "qcow2", type: "qcow2", offset: 2 << 20, flags: ["--partition", "2"] },
  { folder: "vhdx", type: "vhdx", offset: 0, flags: [] },
])("in $folder", ({ folder, type, offset, flags }) => {
  const diskOf = (state) => scratchFile(`disk.${type}`, storedBytes(`${folder}/${state}.${type}`));
  const undoFileOf = (state) => scratchFile("undo", storedBytes(`${folder}/${state}.undo`));
  const guestOf = (path) => withDisk(path, false, (disk) => Buffer.from(readBytes(disk, 0, disk.size)));

  it.each([
    ["finished", "repaired"],
    ["unfinished", "broken-off"],
  ])("the %s undo file takes the %s disk back, through the command and the library", async (file, state) => {
    const expected = guestOf(diskOf(state));
    expected.set(storedBytes("before.img"), offset);
    const paths = [diskOf(state), diskOf(state)];
    expect(guestOf(paths[0]).equals(expected)).toBe(false);
    expect(runOurs("e2mend-undo", [undoFileOf(file), paths[0]]).status).toBe(0);
    await undo(undoFileOf(file), paths[1]);
    for (const path of paths) expectSameBytes(guestOf(path), expected);
  });

  it("an unfinished undo file is found under its default name, and rolled back", () => {
    const path = diskOf("broken-off");
    const env = { E2FSPROGS_UNDO_DIR: scratchFolder() };
    writeFileSync(join(env.E2FSPROGS_UNDO_DIR, defaultName(path, offset)), readFileSync(undoFileOf("unfinished")));
    expect(e2mend(["-y", ...flags, path], { env })).toMatchObject({
      status: 1,
      stdout: expect.stringContaining("Rolling it back"),
    });
  });
});
