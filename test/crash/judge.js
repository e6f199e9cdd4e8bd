/** What is wrong with a crashed image once something has recovered it. */
import { spawnSync } from "node:child_process";
import { faultsOfFiles } from "./files.js";

const env = { ...process.env, E2FSCK_CONFIG: "/dev/null", E2FSPROGS_UNDO_DIR: "none" };
env.PATH = process.env.PATH += ":/usr/sbin:/sbin";
/** Linux does not keep the superblock's totals current, and a mount mends them. */
const HARMLESS =
  /^(e2fsck |Pass \d|Free (blocks|inodes) count wrong \(|\w+\? no$|$)|\d+ files \(|could be (short|narrow)er/;

export const CHECKERS = { e2mend: [process.execPath, "dist/e2mend.cjs"], e2fsck: ["e2fsck"] };

function run([program, ...words]) {
  const { status, stdout, stderr } = spawnSync(program, words, { env, encoding: "utf8", timeout: 60_000 });
  return { status, lines: `${stdout}${stderr}`.replaceAll(`${words.at(-1)}: `, "").split("\n") };
}

export function faultsOf(image, model) {
  const { status, lines } = run(["e2fsck", "-fn", image]);
  const complaints = lines.filter((line) => !HARMLESS.test(line));
  const isClean = status === 0 && complaints.length === 0;
  return [...(isClean ? [] : [`not clean: ${complaints.slice(0, 2).join(" ")}`]), ...faultsOfFiles(image, model)];
}

export function faultsAfter(checker, image, model) {
  const { status, lines } = run([...CHECKERS[checker], "-p", image]);
  if (status !== 0 && status !== 1)
    return [
      `exit ${status}: ${lines
        .filter((line) => !/orphaned inode \d|^recovering/.test(line))
        .slice(0, 3)
        .join(" ")}`,
    ];
  return faultsOf(image, model);
}
