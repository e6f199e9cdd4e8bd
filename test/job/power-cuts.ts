/** Records what a run writes and syncs in one folder, and lists what the disk could hold after a power cut. */
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { withHook } from "./system-calls.js";

const SECTOR = 512;

/** The files of a folder, by name. */
export function filesIn(folder) {
  return new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
}

export function fill(folder, files) {
  for (const name of readdirSync(folder)) if (!files.has(name)) rmSync(join(folder, name));
  for (const [name, bytes] of files) writeFileSync(join(folder, name), bytes);
}

/** Each step is about a file, which keeps its `id` through renames, or about the folder's names. */
export async function record(folder, action) {
  const start = filesIn(folder);
  const ids = new Map([...start.keys()].map((name) => [name, name]));
  const steps = [];
  const hook = ({ name: call, path, rest }) => {
    const name = basename(path);
    const id = path === folder ? "folder" : ids.get(name);
    if (call === "open" && rest[0] === "wx+") {
      ids.set(name, `new ${steps.length}`);
      steps.push({ id: "folder", to: name, file: ids.get(name) });
    } else if (call === "write") {
      const [bytes, offset, length, position] = rest;
      steps.push({ id, position, bytes: Buffer.from(bytes.subarray(offset, offset + length)) });
    } else if (call === "ftruncate") steps.push({ id, length: rest[0] });
    else if (call.endsWith("sync")) steps.push({ id, isSync: true });
    else if ((call === "rename" || call === "rm") && ids.delete(name)) {
      const to = call === "rename" ? basename(rest[0]) : undefined;
      if (to) ids.set(to, id);
      steps.push({ id: "folder", from: name, to, file: id });
    }
  };
  const result = await withHook(folder, hook, action);
  return { start, steps, result };
}

function sectorsOf(step) {
  if (!step.bytes) return [step];
  const pieces = [];
  for (let at = 0, length; at < step.bytes.length; at += length) {
    length = SECTOR - ((step.position + at) % SECTOR);
    pieces.push({ id: step.id, position: step.position + at, bytes: step.bytes.subarray(at, at + length) });
  }
  return pieces;
}

function resized(bytes, length) {
  return Buffer.concat([bytes], length);
}

function filesAfter(start, steps) {
  const names = new Map([...start.keys()].map((name) => [name, name]));
  const contents = new Map([...start].map(([name, bytes]) => [name, Buffer.from(bytes)]));
  for (const { id, position, bytes, length, from, to, file } of steps) {
    const old = contents.get(id) ?? Buffer.alloc(0);
    if (id === "folder") {
      names.delete(from);
      if (to) names.set(to, file);
    } else if (bytes) {
      contents.set(id, old.length < position + bytes.length ? resized(old, position + bytes.length) : old);
      contents.get(id).set(bytes, position);
    } else contents.set(id, resized(old, length));
  }
  return new Map([...names].map(([name, id]) => [name, contents.get(id) ?? Buffer.alloc(0)]));
}

/** Ways to choose which of the unsynced sectors reached the disk. `last` are those of the latest write. */
function choices(unsynced, last, random, randomCount) {
  const earlier = unsynced.filter((piece) => !last.includes(piece));
  const torn = [last.slice(0, 1), last.slice(1)];
  const drawn = Array.from({ length: randomCount }, () => unsynced.filter(() => random() < 0.5));
  return [[], unsynced, last, ...torn.map((part) => earlier.concat(part)), ...drawn];
}

/** After each step: the unsynced writes dropped, kept, reordered, torn at 512 bytes, and mixed at random. */
export function* crashStates({ start, steps }, randomCount) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff;
  const pieces = steps.map((step) => (step.isSync ? [] : sectorsOf(step)));
  const order = new Map(pieces.flat().map((piece, index) => [piece, index]));
  const seen = new Set();
  let unsynced = [];
  for (const [index, step] of steps.entries()) {
    unsynced = step.isSync ? unsynced.filter(({ id }) => id !== step.id) : unsynced.concat(pieces[index]);
    for (const choice of choices(unsynced, pieces[index], random, randomCount)) {
      const kept = new Set(choice);
      const dropped = new Set(unsynced.filter((piece) => !kept.has(piece)));
      const applied = pieces
        .slice(0, index + 1)
        .flat()
        .filter((piece) => !dropped.has(piece));
      const key = applied.map((piece) => order.get(piece)).join();
      if (!seen.has(key))
        yield { files: filesAfter(start, applied), label: `cut after step ${index}, state ${seen.size}` };
      seen.add(key);
    }
  }
}
