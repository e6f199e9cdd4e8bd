/** Compares many images, and sorts the differences by kind. */
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ruleFor } from "./allowed.js";
import { compare } from "./compare.js";
import { sampleOf } from "./samples.js";

/** The gravest first. An image is filed under its gravest difference. */
const CHECKS = ["crash", "written", "unrepaired", "unclean", "halts", "files", "exit", "unsettled", "unasked", "extra"];
const SHOWN_OF_A_CHECK = 4;

async function differencesOf(sample) {
  try {
    const { runs, differences } = await compare(sample);
    return differences.map((difference) => ({ ...difference, rule: ruleFor(difference, runs, sample) }));
  } catch (error) {
    return [{ check: "crash", mode: "", subject: error.message, detail: error.stack.split("\n").slice(1, 4).join("") }];
  }
}

function describe(name, { story }, differences) {
  const lines = CHECKS.flatMap((check) => {
    const ofCheck = differences.filter((difference) => difference.check === check);
    const modesOf = (detail) => ofCheck.filter((each) => each.detail === detail).map(({ mode }) => mode);
    const details = [...new Set(ofCheck.map(({ detail }) => detail))];
    return details.slice(0, SHOWN_OF_A_CHECK).map((detail) => `    ${check} ${modesOf(detail).join(" ")}: ${detail}\n`);
  });
  return `  ${name} ${story}\n${lines.join("")}`;
}

/** `keep` is a folder for the images that differ, and for a log that grows as they are found. */
export async function survey(names, keep = undefined) {
  const differing = [];
  const allowed = {};
  if (keep) mkdirSync(keep, { recursive: true });
  for (const name of names) {
    const sample = sampleOf(name);
    const differences = await differencesOf(sample);
    for (const rule of new Set(differences.map(({ rule }) => rule))) if (rule) (allowed[rule] ??= []).push(name);
    const open = differences.filter(({ rule }) => !rule);
    if (open.length === 0) continue;
    const [{ check, subject }] = open.toSorted((a, b) => CHECKS.indexOf(a.check) - CHECKS.indexOf(b.check));
    const entry = { name, kind: `${check} ${subject}`, text: describe(name, sample, open) };
    differing.push(entry);
    if (keep) writeFileSync(join(keep, `${name}.img`), sample.damaged);
    if (keep) appendFileSync(join(keep, "differences.jsonl"), `${JSON.stringify(entry)}\n`);
  }
  return { differing, allowed };
}

export function byKind(differing) {
  const rank = (kind) => CHECKS.indexOf(kind.split(" ")[0]);
  const kinds = [...new Set(differing.map(({ kind }) => kind))].sort((a, b) => rank(a) - rank(b));
  return kinds
    .map((kind) => {
      const texts = differing.filter((entry) => entry.kind === kind).map(({ text }) => text);
      return `${kind} (${texts.length})\n${texts.join("")}`;
    })
    .join("");
}
