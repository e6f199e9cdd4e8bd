/** Linux mounts the file system once more, and `rm -rf` takes a folder. */
import * as fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { e2fsckOn, loadFor, workFile } from "../property/images.js";
import { must } from "../property/shell.js";
import { Truth } from "../property/truth.js";
import { WORK } from "../property/workload.js";
import { NotingWorkload } from "./diary.js";

const WRITE_TIME = 1024 + 0x30;
/** Above that of every file of the life. */
const FIRST_SERIAL = 100_000;

/** The folder itself, and all in it. */
const pathsIn = (folder) => [folder, ...fs.readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`)];

/** This logs its inode and its entry, and changes neither its name nor its bytes. */
function stir(path) {
  fs.renameSync(path, `${path}~`);
  fs.renameSync(`${path}~`, path);
}

/** Returns the paths that are gone, with their inodes. */
function remove(workload, { stepsBefore, isSynced, isStirred, stepsAfter }) {
  const { root, random } = workload;
  workload.lookAround();
  workload.work(stepsBefore, WORK.churn, random.pick([1, 6]));
  if (workload.folders.length < 2) workload.attempt("makeFolder");
  const folder = random.pick([workload.folders[1], workload.anyFolder()]);
  if (!folder) return {};
  const paths = pathsIn(folder);
  if (isStirred) paths.forEach(stir);
  if (isSynced) must("sync", "-f", root);
  const removed = Object.fromEntries(paths.map((path) => [path.slice(root.length), fs.lstatSync(path).ino]));
  must("rm", "-rf", folder);
  workload.lookAround();
  if (stepsAfter > 0 && random.below(2) === 0) must("sync", "-f", root);
  workload.work(stepsAfter, WORK.churn, random.pick([1, 6, 40]));
  return removed;
}

function planRemoval({ hasJournal }, random) {
  const stepsBefore = random.pick([0, 0, 10]);
  const isStirred = random.below(2) === 0;
  const isSynced = isStirred || stepsBefore === 0 || random.below(2) === 0;
  const isCut = hasJournal && random.below(3) === 0;
  return { stepsBefore, isStirred, isSynced, stepsAfter: random.pick([0, 0, 0, 5, 30]), isCut };
}

/** Nothing, if e2fsck does not pass the file system, which is then not to be mounted. */
export async function removeFolder({ truth: { bytes }, facts: before }, random) {
  if (e2fsckOn(bytes, ["-fn"]).status !== 0) return undefined;
  // A superblock's times are whole seconds, and in real life a check and a mount lie further apart than that.
  await setTimeout(Math.max(0, 1000 * bytes.readUInt32LE(WRITE_TIME) + 1020 - Date.now()));
  const { layout } = before;
  const path = workFile("removal.img", bytes);
  const root = `${path}.mounted`;
  const workload = new NotingWorkload(root, layout, random);
  Object.assign(workload, { serial: FIRST_SERIAL, diary: structuredClone(before.diary) });
  const plan = planRemoval(layout, random);
  const options = ["loop,noatime,noinit_itable", layout.hasJournal && "commit=600"];
  if (layout.isEncrypted) options.push("test_dummy_encryption");
  fs.mkdirSync(root, { recursive: true });
  must("mount", "-t", "ext4", "-o", options.filter(Boolean).join(), path, root);
  let removed, sound;
  try {
    removed = remove(workload, plan);
    must("sync", "-f", root);
    if (plan.isCut) sound = loadFor("removal", path);
  } finally {
    must("umount", root);
  }
  sound ??= loadFor("removal", path);
  const facts = { ...before, diary: workload.diary, pending: plan.isCut ? "cut" : undefined };
  const accident = { name: "removed", story: JSON.stringify(plan), isRescue: true, ...plan, removed };
  return { truth: new Truth(sound, facts), facts, damaged: sound, accident };
}
