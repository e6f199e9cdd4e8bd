/** Makes the seeded steps that a guest performs. */
import { Model } from "./model.js";
import { seeded } from "./random.js";

const MOST_OPEN_FILES = 24;
const MOST_INLINE = 160;
const LARGEST_OFFSET = 100_000;
/** In the inode's map, in its attribute space, in one block, in several. */
const LENGTHS = [20, 50, 120, 900, 5000, 20_000];
/** Attributes are rare because each one forces a full commit. */
const WEIGHTS = {
  ...{ create: 12, tmpfile: 3, mkdir: 1, link: 4, rename: 5, replace: 2, unlink: 7, remove: 4, close: 4 },
  ...{ append: 20, overwrite: 7, skip: 2, punch: 4, truncate: 5, chown: 3, attribute: 1, fsync: 24, sync: 2 },
};
const ACTIONS = Object.entries(WEIGHTS).flatMap(([action, weight]) => Array(weight).fill(action));

/** The steps of each action on a file, or nothing if the file does not suit it. */
function actionsOn(file, model, { below, pick }, sparesInline) {
  const { id, names, content } = file ?? { names: [], content: [] };
  const [size, path, tag] = [content.length, pick(names), below(199)];
  const fresh = `${pick(model.directories)}/n${model.stepCount}${"x".repeat(pick([0, 0, 10, 60]))}`;
  const length = 1 + below(size < 150 ? pick(LENGTHS.slice(0, pick([2, 6]))) : pick(LENGTHS));
  const write = (offset) => offset < LARGEST_OFFSET && [{ verb: "write", id, offset, length, tag }];
  const other = pick(model.openFiles.filter((one) => one !== file && one.names.length > 0));
  const start = (verb) =>
    model.openFiles.length < MOST_OPEN_FILES && [
      { verb, id: model.files.length, path: fresh },
      { verb: "write", id: model.files.length, length: 1 + below(pick(LENGTHS)), tag },
    ];
  if (!file) return { create: start("create") };
  const isSpared = sparesInline && model.files[id].states.every((state) => state.content.length < MOST_INLINE);
  return {
    create: start("create"),
    tmpfile: start("tmpfile"),
    mkdir: [{ verb: "mkdir", path: `${pick(model.directories)}/d${model.stepCount}` }],
    link: (path || file.isTemporary) && [{ verb: "link", id, path: fresh }],
    rename: path && [{ verb: "rename", id, path, target: fresh }],
    replace: path && other && [{ verb: "rename", id, path, target: other.names[0] }],
    unlink: path && [{ verb: "unlink", id, path }],
    remove: [{ verb: "close", id }, ...names.map((name) => ({ verb: "unlink", id, path: name }))],
    close: [{ verb: "close", id }],
    append: write(size),
    overwrite: size > 0 && write(below(size)),
    skip: write(size + below(20_000)),
    punch: size > 0 && !isSpared && [{ verb: "punch", id, offset: below(size), length }],
    truncate: [
      { verb: "truncate", id, length: pick([0, below(size + 1), below(size + 1), isSpared ? 0 : size + length]) },
    ],
    chown: [{ verb: "chown", id, tag: 1000 + below(40) }],
    attribute: [{ verb: "attribute", id, length: pick([8, 30, 300]), tag }],
    fsync: [{ verb: "fsync", id }],
    sync: [{ verb: "sync" }],
  };
}

/** With `sparesInline`, no file that may be inline is punched or extended by truncation, which Linux gets wrong. */
export function makeSteps(seed, count, sparesInline) {
  const [random, model, steps] = [seeded(seed), new Model(), []];
  let file;
  while (steps.length < count) {
    const { openFiles } = model;
    file = (random.below(2) && openFiles.find(({ id }) => id === file?.id)) || random.pick(openFiles);
    for (const step of actionsOn(file, model, random, sparesInline)[random.pick(ACTIONS)] || []) {
      model.apply(step);
      steps.push(step);
    }
  }
  return steps;
}

/** In the form that perform.c reads. */
export function scriptOf(steps) {
  const line = ({ verb, id = 0, path = "-", target = "-", offset = 0, length = 0, tag = 0 }) =>
    `${verb} ${id} ${path} ${target} ${offset} ${length} ${tag}\n`;
  return steps.map(line).join("");
}
