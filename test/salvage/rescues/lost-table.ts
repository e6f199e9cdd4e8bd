/** The file system lies somewhere in a larger disk, whose partition table is then zeroed or replaced. */
import { isInstalled } from "../../support/commands.js";
import { filling } from "../accidents.js";
import { loadFor, workFile } from "../property/images.js";
import { execute, must } from "../property/shell.js";

const SECTOR = 512;
/** The room that a GPT takes at either end. */
const TABLE_SECTORS = 34;

function partition(path, label, ...lines) {
  const script = workFile("table", Buffer.from([`label: ${label}`, ...lines, ""].join("\n")));
  must("sh", "-c", 'sfdisk -q --wipe never --wipe-partitions never --no-tell-kernel "$0" <"$1"', path, script);
}

function zero(path, first, count) {
  must("dd", "if=/dev/zero", `of=${path}`, `seek=${first}`, `count=${count}`, "conv=notrunc");
}

/** None writes to the file system itself. Places are in sectors. */
const LOSSES = {
  zeroed(path, { total }) {
    zero(path, 0, TABLE_SECTORS);
    zero(path, total - TABLE_SECTORS, TABLE_SECTORS);
  },
  zeroedAtStart: (path) => zero(path, 0, TABLE_SECTORS),
  emptied: (path, { label }) => partition(path, label),
  madeOne: (path, { label }) => partition(path, label, "2048,"),
  shrunk: (path, { label, start, size }) => partition(path, label, `${Math.max(2048, start)},${size >> 1}`),
  split: (path, { label }, random) => partition(path, label, `2048,${2048 * (1 + random.below(7))}`, ","),
};

export const canLoseTable = isInstalled("sfdisk");

export function loseTable({ truth, facts }, random) {
  const { sound } = truth;
  const start = random.pick([63, 2048, 2048, 4096, 64 + random.below(12_000)]);
  const size = sound.length / SECTOR;
  const total = start + size + random.pick([64, 2048, 5000]);
  const bytes = filling(random.pick(["zeros", "noise"]), total * SECTOR, random.below(1e9));
  bytes.set(sound, start * SECTOR);
  const path = workFile("disk.img", bytes);
  const old = random.pick(["dos", "gpt"]);
  partition(path, old, ...(old === "gpt" ? [`first-lba: ${TABLE_SECTORS}`] : []), `${start},${size}`);
  const loss = random.pick(Object.keys(LOSSES));
  const label = random.pick(["dos", "gpt"]);
  LOSSES[loss](path, { label, start, size, total }, random);
  const damaged = loadFor("damaged", path);
  if (!sound.equals(damaged.subarray(start * SECTOR, (start + size) * SECTOR)))
    throw new Error("sfdisk has written to the file system");
  const story = `${old} with a partition at sector ${start}, ${loss} (${label})`;
  const listed = new RegExp(`start= *${start}, size= *(\\d+)`).exec(execute("sfdisk", "--dump", path).output);
  const place = { offset: start * SECTOR, partitionSize: (listed?.[1] ?? size) * SECTOR };
  return { truth, facts, damaged, accident: { name: "lostTable", story, isRescue: true, ...place } };
}
