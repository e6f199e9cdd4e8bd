/** Holds the files of a mended image against the model. debugfs does the reading. */
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MARKER } from "./recording.js";

const namesIn = (states) => [...new Set(states.flatMap(({ names }) => names))];

/** The owner, attribute and content of each of the paths that exists. */
function readFiles(image, paths) {
  const folder = `${image}.files`;
  mkdirSync(folder);
  const input = paths.map(
    (path, index) => `stat ${path}\ndump ${path} ${index}\nea_get -f ${index}a ${path} user.note\n`,
  );
  const options = { cwd: folder, input: input.join(""), encoding: "latin1", maxBuffer: Infinity };
  const reports = spawnSync("debugfs", ["-f", "-", image], options).stdout.split("debugfs: stat ").slice(1);
  const files = new Map();
  for (const [index, report] of reports.entries()) {
    const [, owner, size] = /User: +(\d+).* Size: (\d+)/.exec(report) ?? [];
    if (!size) continue;
    const read = (suffix) => readFileSync(join(folder, `${index}${suffix}`));
    const attribute = report.includes("user.note (") ? read("a").toString("hex") : undefined;
    // debugfs dumps the whole space of an inline file, whatever its size.
    files.set(paths[index], { owner: Number(owner), attribute, content: Buffer.concat([read("")], Number(size)) });
  }
  rmSync(folder, { recursive: true });
  return files;
}

/** Each part of a file may be from any state since its last sync. */
function faultOf({ content, owner, attribute }, { states, synced }) {
  const allowed = states.slice(synced);
  const firstOutside = (some, isFine = () => false) =>
    content.findIndex((byte, at) => !isFine(byte) && !some.some((state) => (state.content[at] ?? 0) === byte));
  const wrong = allowed.some((state) => state.content.equals(content)) ? -1 : firstOutside(allowed);
  const foreign = wrong < 0 ? -1 : firstOutside(states, (byte) => byte === 0);
  if (foreign >= 0) return `foreign bytes: ${content[foreign] === MARKER ? "the marker" : "data"} at ${foreign}`;
  if (wrong >= 0) return `lost data: ${content[wrong] ? "old bytes" : "zeros"} at ${wrong} of ${content.length}`;
  const sizes = allowed.map((state) => state.content.length);
  if (content.length < Math.min(...sizes) || content.length > Math.max(...sizes))
    return `wrong size: ${content.length}, not ${[...new Set(sizes)].join(" or ")}`;
  if (!allowed.some((state) => state.owner === owner)) return `wrong owner: ${owner}`;
  if (!allowed.some((state) => state.attribute === attribute)) return "wrong attribute: user.note";
}

/** Sentences of the form "kind: detail". */
export function faultsOfFiles(image, { files }) {
  const found = readFiles(image, namesIn(files.flatMap(({ states }) => states)));
  const promised = (file) => file.states.slice(file.synced);
  const faults = [];
  for (const [path, actual] of found) {
    // A name that was renamed over has had several files.
    const holders = files.filter((file) => namesIn(promised(file)).includes(path));
    const verdicts = holders.map((file) => faultOf(actual, file));
    if (holders.length === 0) faults.push(`removed name is back: ${path}`);
    else if (verdicts.every(Boolean)) faults.push(`${verdicts[0]} in ${path}`);
  }
  for (const states of files.map(promised)) {
    const kept = states[0].names.filter((name) => states.every(({ names }) => names.includes(name)));
    const isGone = states.every(({ names }) => names.length > 0) && !namesIn(states).some((name) => found.has(name));
    for (const name of isGone ? states[0].names : kept) if (!found.has(name)) faults.push(`lost name: ${name}`);
  }
  return faults;
}
