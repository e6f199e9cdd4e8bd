/** What people do to the wrong disk. Each mistake is made with the real tool, on a file. */
import * as fs from "node:fs";
import { isInstalled } from "../support/commands.js";
import { filling } from "./accidents.js";
import { loadFor, workFile } from "./property/images.js";
import { must } from "./property/shell.js";

const OTHER_FORMATS = [
  "-t ext4 -b 1024",
  "-t ext4 -b 4096",
  "-t ext4 -b 1024 -O ^has_journal",
  "-t ext4 -b 2048 -N 64",
];

/** Without a discard, and leaving the inode tables as they are where the file system can. */
function format(path, options) {
  must("mke2fs", "-q", "-F", ...options.split(" "), "-E", "nodiscard,lazy_itable_init=1", path);
}

/** Some of the new files are deleted again, so that no bitmap shows where they were. */
function use(path, random) {
  const root = `${path}.mounted`;
  fs.mkdirSync(root, { recursive: true });
  must("mount", "-t", "ext4", "-o", "loop,noinit_itable", path, root);
  try {
    fs.mkdirSync(`${root}/new`);
    const names = Array.from({ length: random.pick([2, 10, 30]) }, (_, index) => `${root}/new/${index}`);
    for (const name of names) fs.writeFileSync(name, filling("noise", random.below(40_000), random.below(1e9)));
    must("sync", "-f", root);
    for (const name of names) if (random.below(3) === 0) fs.rmSync(name);
  } finally {
    must("umount", root);
  }
}

const sameFormat = ({ options, hasExtents }) => (hasExtents ? `${options} -N 640` : "-t ext4");

const MISTAKES = {
  reformatted: (path, layout) => format(path, sameFormat(layout)),
  reformattedDifferently: (path, _, random) => format(path, random.pick(OTHER_FORMATS)),
  reformattedAndUsed(path, layout, random) {
    format(path, random.below(2) ? sameFormat(layout) : random.pick(OTHER_FORMATS));
    use(path, random);
  },
  ...(isInstalled("mkfs.vfat") && { madeFat: (path) => must("mkfs.vfat", "-I", path) }),
  flashed(path, _, random) {
    const length = random.pick([100, 400, 1500, 4000]) << 10;
    fs.writeFileSync(path, filling(random.pick(["noise", "noise", "zeros"]), length, random.below(1e9)), {
      flag: "r+",
    });
  },
};

/** Returns the image after a mistake, and that as an accident whose wounds are the blocks that have changed. */
export function makeMistake({ sound, layout, blockSize }, random) {
  const name = random.pick(Object.keys(MISTAKES));
  const path = workFile("mistake.img", sound);
  MISTAKES[name](path, layout, random);
  const damaged = loadFor("damaged", path);
  const wounds = [];
  for (let position = 0; position < sound.length; position += blockSize)
    if (sound.compare(damaged, position, position + blockSize, position, position + blockSize) !== 0)
      wounds.push({ position, length: blockSize, manner: "wiped", what: name });
  return { damaged, accident: { name, wounds, isMistake: true } };
}
