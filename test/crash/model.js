/** The states that the steps take each file through, and the last one that a sync has promised. */
const BYTE_VALUES = 199;
const CYCLE = Buffer.from(Array.from({ length: 2 * BYTE_VALUES }, (_, at) => 1 + (at % BYTE_VALUES)));

const pattern = ({ tag, offset = 0, length }) =>
  Buffer.alloc(length, CYCLE.subarray((tag + offset) % BYTE_VALUES).subarray(0, BYTE_VALUES));
const resized = (content, length) => Buffer.concat([content], length);
const without = (names, name) => names.filter((other) => other !== name);

function written({ content }, step) {
  const { offset = 0, length } = step;
  const result = resized(content, Math.max(content.length, offset + length));
  result.set(pattern(step), offset);
  return { content: result };
}

const CHANGES = {
  create: (_, { path }) => ({ names: [path] }),
  tmpfile: () => ({ isTemporary: true }),
  close: () => ({ isOpen: false }),
  write: written,
  punch: ({ content }, { offset, length }) => ({
    content: Buffer.from(content).fill(0, offset, Math.min(content.length, offset + length)),
  }),
  truncate: ({ content }, { length }) => ({ content: resized(content, length) }),
  chown: (_, { tag }) => ({ owner: tag }),
  attribute: (_, step) => ({ attribute: pattern(step).toString("hex") }),
  link: ({ names }, { path }) => ({ names: [...names, path], isTemporary: false }),
  unlink: ({ names }, { path }) => ({ names: without(names, path) }),
  rename: ({ names }, { path, target }) => ({ names: [...without(names, path), target] }),
};

export class Model {
  /** Each has its `states`, and the index of the one that is `synced`. */
  files = [];
  directories = ["."];
  stepCount = 0;

  get openFiles() {
    return this.files.map(({ states }) => states.at(-1)).filter(({ isOpen }) => isOpen);
  }

  /** A sync that has not returned promises nothing. */
  apply(step, hasReturned = true) {
    const { verb, id, path, target } = step;
    this.stepCount++;
    if (verb === "mkdir") return void this.directories.push(path);
    if (verb === "sync" || verb === "fsync") {
      const files = verb === "sync" ? this.files : [this.files[id]];
      if (hasReturned) for (const file of files) file.synced = file.states.length - 1;
      return;
    }
    const replaced = this.files.find(({ states }) => states.at(-1).names.includes(target));
    if (replaced) this.change(replaced, { verb: "unlink", path: target });
    this.files[id] ??= { synced: 0, states: [{ id, names: [], content: Buffer.alloc(0), owner: 0, isOpen: true }] };
    this.change(this.files[id], step);
  }

  change({ states }, step) {
    states.push({ ...states.at(-1), ...CHANGES[step.verb](states.at(-1), step) });
  }
}

/** When `done` steps are known to have finished, those up to the next sync may have too. */
export function modelAt(steps, done) {
  const model = new Model();
  for (const [index, step] of steps.entries()) {
    model.apply(step, index < done);
    if (index >= done && step.verb.endsWith("sync")) break;
  }
  return model;
}
