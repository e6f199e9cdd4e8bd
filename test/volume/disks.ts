import { closeSync, openSync, writeSync } from "node:fs";
import { isInstalled, run } from "../support/commands.js";
import { fixtureBytes, scratchFile } from "../support/files.js";

export const hasSfdisk = isInstalled("sfdisk");
export const MIB = 1 << 20;

export function patch(path, position, bytes) {
  const file = openSync(path, "r+");
  writeSync(file, bytes, 0, bytes.length, position);
  closeSync(file);
}

/** A disk that sfdisk has partitioned, with 0xa5 in every spare byte. `contents` has fixtures or bytes by number. */
export function partitionedDisk(script, contents) {
  const path = scratchFile("disk.img", Buffer.alloc(16 * MIB, 0xa5).fill(0, 0, 512));
  const { status, output } = run("sfdisk", ["--quiet", "--no-reread", "--no-tell-kernel", path], { input: script });
  if (status !== 0) throw new Error(`sfdisk: ${output}`);
  const places = {};
  for (const { node, start, size } of JSON.parse(run("sfdisk", ["--json", path]).stdout).partitiontable.partitions) {
    const number = Number(/\d+$/.exec(node)[0]);
    const content = contents[number];
    places[number] = { number, offset: start * 512, size: size * 512 };
    if (content) patch(path, start * 512, typeof content === "string" ? fixtureBytes(content) : content);
  }
  return { path, places };
}

const XFS = Buffer.from("XFSB");

/** In both, partition 1 is clean, 2 is XFS, and 6 is damaged. */
export const DISKS = {
  MBR: () => partitionedDisk("label: dos\n,6M\n,1M\n,,E\n,1M\n,2M\n", { 1: "clean", 2: XFS, 6: "damaged" }),
  GPT: () => partitionedDisk('label: gpt\n,6M\n,1M\n6: size=2M, name="root"\n', { 1: "clean", 2: XFS, 6: "damaged" }),
};
