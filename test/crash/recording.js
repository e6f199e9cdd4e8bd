/** A recording is a new file system, the steps performed on it, and QEMU's log of every write that they caused. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { boot } from "./guest.js";
import { seeded } from "./random.js";
import { makeSteps, scriptOf } from "./workload.js";

/** Fills the disk beforehand. No step writes this byte. */
export const MARKER = 0xee;
const SIZE = 16 << 20;
const SECTOR = 512;
const STEP_COUNT = 600;
const Entry = { sector: 0, sectorCount: 8, flags: 16 };
const FLUSH = 1;
const FEATURES = { f: "fast_commit", i: "inline_data", q: "quota", o: "orphan_file" };
/** A `p` adds the punching of inline files. */
const MIXES = ["f", "i", "q", "o", "fq", "fo", "iqo", "ip", "fi", "fiqo", "fip"];

function prepare(folder, mix, blockSize) {
  const [image, log] = [join(folder, "disk"), join(folder, "writes")];
  const features = Object.entries(FEATURES).map(([letter, name]) => (mix.includes(letter) ? name : `^${name}`));
  mkdirSync(folder, { recursive: true });
  writeFileSync(image, Buffer.alloc(SIZE + SECTOR, MARKER));
  execFileSync("mke2fs", [
    ...`-qF -t ext4 -b ${blockSize} -I 256 -N 512 -O ${features} -J size=4,fast_commit_size=256`.split(" "),
    ...["-E", "nodiscard,lazy_itable_init=0,lazy_journal_init=0", image, `${SIZE >> 10}k`],
  ]);
  writeFileSync(join(folder, "start.gz"), gzipSync(readFileSync(image)));
  writeFileSync(log, "");
  return { image, log, mark: SIZE, options: mix.includes("q") ? "usrquota,grpquota" : "defaults" };
}

/** Records every mix of features at both block sizes, in one boot. */
export function record(guest, folder, seed) {
  const disks = MIXES.flatMap((mix) =>
    [1024, 4096].map((blockSize) => {
      const name = `${seed}-${mix}-${blockSize >> 10}k`;
      const [disk, steps] = [
        prepare(join(folder, name), mix, blockSize),
        makeSteps(name, STEP_COUNT, /i(?!p)/.test(mix)),
      ];
      writeFileSync(join(folder, name, "steps.json"), JSON.stringify(steps));
      return { ...disk, script: scriptOf(steps) };
    }),
  );
  const { text, finished } = boot(guest, disks);
  writeFileSync(join(folder, `${seed}.console`), text);
  for (const { image } of disks) rmSync(image);
  for (const { log } of disks.filter((_, index) => !finished[index]))
    console.warn(`${log} ends early. See ${seed}.console.`);
}

/** The log has dm-log-writes's format: a header sector, then a sector for each entry, followed by its data. */
function* entriesOf(log) {
  for (let at = SECTOR; at + SECTOR <= log.length;) {
    const field = (name) => log.readUInt32LE(at + Entry[name]);
    const end = at + SECTOR + field("sectorCount") * SECTOR;
    yield { offset: field("sector") * SECTOR, data: log.subarray(at + SECTOR, end), isFlush: field("flags") & FLUSH };
    at = end;
  }
}

export function openRecording(folder) {
  const read = (name) => readFileSync(join(folder, name));
  const [start, steps] = [gunzipSync(read("start.gz")), JSON.parse(read("steps.json"))];
  return { start, steps, entries: [...entriesOf(read("writes"))] };
}

/**
 * The disk after a power cut, and the steps known to be done. Odd points lose some of the writes not yet flushed.
 * The point "end" is the control: the disk after its unmount.
 */
export function crash({ start, entries }, name, point) {
  const random = seeded(`${name} ${point}`);
  const issued = point === "end" ? entries : entries.slice(0, 1 + random.below(entries.length));
  const flushed = issued.findLastIndex(({ isFlush }) => isFlush);
  const disk = Buffer.from(start);
  let done = 0;
  for (const [index, { offset, data }] of issued.entries()) {
    if (offset === SIZE) done = data.readUInt32LE();
    else if (point % 2 !== 1 || index < flushed || random.below(2)) disk.set(data, offset);
  }
  return { bytes: disk.subarray(0, SIZE), done };
}
