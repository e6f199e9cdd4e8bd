/** The life of a seed. Linux places files differently each time, so only a life that is kept can be had again. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { seeded } from "../../crash/random.js";
import { LAYOUTS, live, SpoiltLife } from "../life.js";
import { loadFor, writeSparse } from "./images.js";
import { Truth } from "./truth.js";

const MOST_LIVES = 12;
const { SALVAGE_LIVES } = process.env;

const withTruth = (life) => ({ ...life, truth: new Truth(life.sound, life.facts) });

async function newLife(seed, check) {
  for (let attempt = 1; ; attempt++) {
    try {
      const life = await live(LAYOUTS[seed % LAYOUTS.length], seeded(`${seed} life ${attempt}`), check);
      return withTruth({ ...life, lives: attempt });
    } catch (error) {
      if (!(error instanceof SpoiltLife) || attempt === MOST_LIVES) throw error;
    }
  }
}

function saveLife(stem, { sound, earlier, facts, lives }) {
  writeSparse(`${stem}.sound`, sound);
  if (earlier) writeSparse(`${stem}.earlier`, earlier);
  writeFileSync(`${stem}.json`, JSON.stringify({ facts, lives }));
}

function loadLife(stem) {
  const earlier = existsSync(`${stem}.earlier`) ? loadFor("earlier", `${stem}.earlier`) : undefined;
  return withTruth({
    ...JSON.parse(readFileSync(`${stem}.json`, "utf8")),
    sound: loadFor("sound", `${stem}.sound`),
    earlier,
  });
}

export async function lifeOf(seed, check) {
  if (!SALVAGE_LIVES) return newLife(seed, check);
  const stem = join(SALVAGE_LIVES, `${seed}`);
  if (existsSync(`${stem}.json`)) return loadLife(stem);
  const life = await newLife(seed, check);
  mkdirSync(SALVAGE_LIVES, { recursive: true });
  saveLife(stem, life);
  return life;
}
