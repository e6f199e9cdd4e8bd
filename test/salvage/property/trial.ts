/** One seed: a life, its accidents, and their judgement. run.js describes the variables that are read here. */
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { check as ownCheck } from "../../../src/library/check.js";
import { seeded } from "../../crash/random.js";
import { befall, rescueMap } from "../accidents.js";
import { judge } from "../judge.js";
import { copyFor, loadFor, writeSparse } from "./images.js";
import { lifeOf } from "./lives.js";
import { rightsOf } from "./wrongs.js";
import { Truth } from "./truth.js";
import { makeMistake } from "../mistakes.js";
import { judgeRescue } from "../rescues/judge.js";
import { canLoseTable, loseTable } from "../rescues/lost-table.js";
import { removeFolder } from "../rescues/removal.js";

const ACCIDENTS_EACH = 2;
/** What SALVAGE_ACCIDENTS may be besides a list of accidents. */
const KINDS_OF_RUN = ["accidents", "copies", "mistakes", "rescues"];
const MOST_FAULTS_TOLD = 4;
const { SALVAGE_KEEP, SALVAGE_CHECKER, SALVAGE_ACCIDENTS, SALVAGE_DRAW = "" } = process.env;

async function checker() {
  return SALVAGE_CHECKER ? (await import(pathToFileURL(resolve(SALVAGE_CHECKER)).href)).check : ownCheck;
}

/** With only the first few faults of each kind. */
function inBrief(result) {
  const ofKind = (kind) => result.faults.filter((fault) => fault.startsWith(`${kind} `)).slice(0, MOST_FAULTS_TOLD);
  return { ...result, faults: result.kinds.flatMap(ofKind) };
}

function keep(result, { truth, facts }, damaged, accident, run, copy = undefined) {
  mkdirSync(SALVAGE_KEEP, { recursive: true });
  appendFileSync(join(SALVAGE_KEEP, "results.jsonl"), `${JSON.stringify(inBrief(result))}\n`);
  if (result.faults.length === 0) return;
  const stem = join(SALVAGE_KEEP, result.name);
  writeSparse(`${stem}.sound`, truth.sound);
  writeSparse(`${stem}.img`, damaged);
  if (copy) writeSparse(`${stem}.older`, copy.bytes);
  if (run.hasMap) writeFileSync(`${stem}.map`, rescueMap(accident, damaged.length));
  const files = truth.tree.entries.map(
    (file) => `${file.path || "/"} <${file.inode}> ${rightsOf(file)} ${file.content}`,
  );
  writeFileSync(`${stem}.json`, JSON.stringify({ result, run, accident, facts, files }, null, 1));
}

function stageAccident(life, random) {
  const damaged = copyFor("damaged", life.sound);
  const accident = befall(
    damaged,
    life.truth,
    life.earlier,
    random,
    KINDS_OF_RUN.includes(SALVAGE_ACCIDENTS) ? undefined : SALVAGE_ACCIDENTS?.split(","),
  );
  const canBeMapped = accident.wounds.some(({ manner }) => manner === "wiped");
  return { damaged, accident, run: { hasMap: canBeMapped && random.below(4) === 0, withPreen: random.below(3) === 0 } };
}

/** An accident, and a repair with a whole backup: from just before it, or from an earlier mount. */
async function tryCopy(seed, life, check) {
  const random = seeded(`${seed} copy${SALVAGE_DRAW}`);
  const { damaged, accident, run } = stageAccident(life, random);
  const isCurrent = !life.earlier || random.below(2) === 0;
  const copy = { bytes: isCurrent ? life.sound : life.earlier, isCurrent };
  const verdict = await judge(check, life.truth, damaged, accident, run, copy);
  const { layout, story } = life.facts;
  const name = `${seed}-${isCurrent ? "current" : "earlier"}-${accident.name}`;
  const result = { name, seed, ...verdict, layout: layout.options, story, ...run };
  if (SALVAGE_KEEP) keep(result, life, damaged, accident, { ...run, hasCurrentCopy: isCurrent }, copy);
  return [inBrief(result)];
}

/** The removal comes last, as its truth takes the memory of the life's. */
async function tryRescues(seed, life) {
  const results = [];
  for (const stage of canLoseTable ? [loseTable, removeFolder] : [removeFolder]) {
    const scene = await stage(life, seeded(`${seed} ${stage.name}`));
    if (!scene) continue;
    const { truth, facts, damaged, accident } = scene;
    const about = { layout: facts.layout.options, story: [...facts.story, accident.story] };
    const result = {
      name: `${seed}-${accident.name}`,
      seed,
      ...(await judgeRescue(truth, damaged, accident)),
      ...about,
    };
    if (SALVAGE_KEEP) keep(result, scene, damaged, accident, {});
    results.push(inBrief(result));
  }
  return results;
}

/** A result for each accident and each mistake. It needs root and a loop device. */
export async function trySeed(seed) {
  const check = await checker();
  const life = await lifeOf(seed, check);
  if (SALVAGE_ACCIDENTS === "rescues") return tryRescues(seed, life);
  if (SALVAGE_ACCIDENTS === "copies") return tryCopy(seed, life, check);
  const results = SALVAGE_ACCIDENTS ? [] : await tryCopy(seed, life, check);
  const first = SALVAGE_ACCIDENTS === "mistakes" ? ACCIDENTS_EACH : 0;
  // A mistake loses what only the journal holds, and the truth is what a replay gives.
  const hasMistake = (!SALVAGE_ACCIDENTS || first > 0) && life.facts.pending !== "cut";
  for (let count = first; count < ACCIDENTS_EACH + Number(hasMistake); count++) {
    const random = seeded(`${seed} accident${SALVAGE_DRAW} ${count}`);
    const staged = count < ACCIDENTS_EACH ? stageAccident(life, random) : makeMistake(life.truth, random);
    const { damaged, accident, run = {} } = staged;
    const verdict = await judge(check, life.truth, damaged, accident, run);
    const { layout, story } = life.facts;
    const name = `${seed}-${count}-${accident.name}`;
    const result = { name, seed, ...verdict, layout: layout.options, story, ...run, lives: life.lives };
    if (SALVAGE_KEEP) keep(result, life, damaged, accident, run);
    results.push(inBrief(result));
  }
  return !SALVAGE_ACCIDENTS || first > 0 ? [...results, ...(await tryRescues(seed, life))] : results;
}

/** Judges a kept case again, from the path of its JSON file. Linux's part cannot be repeated, and is not needed. */
export async function retry(path) {
  const { result, run, accident, facts } = JSON.parse(readFileSync(path, "utf8"));
  const stem = path.replace(/\.json$/, "");
  const truth = new Truth(loadFor("sound", `${stem}.sound`), facts);
  const damaged = loadFor("damaged", `${stem}.img`);
  const isCurrent = run.hasCurrentCopy;
  const copy = isCurrent === undefined ? undefined : { bytes: readFileSync(`${stem}.older`), isCurrent };
  const verdict = await (accident.isRescue
    ? judgeRescue(truth, damaged, accident)
    : judge(await checker(), truth, damaged, accident, run, copy));
  return [inBrief({ ...result, ...verdict })];
}
