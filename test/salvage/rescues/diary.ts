/** A workload that notes all that each path has held, as Linux shows it. That is the truth about deleted files. */
import { lstatSync } from "node:fs";
import { Workload } from "../property/workload.js";
import { hostFile } from "./host-file.js";

const inodeAt = (path) => lstatSync(path, { throwIfNoEntry: false })?.ino;

export class NotingWorkload extends Workload {
  /** For each path from the root, its states from the first on. */
  diary = {};

  note(path) {
    const status = lstatSync(path, { throwIfNoEntry: false });
    if (!status) return;
    const state = hostFile(path, this.layout.blockSize);
    const others = status.isFile() && status.nlink > 1 ? this.files.filter((each) => inodeAt(each) === status.ino) : [];
    for (const name of new Set([path, ...others])) {
      const states = (this.diary[name.slice(this.root.length)] ??= []);
      if (JSON.stringify(states.at(-1)) !== JSON.stringify(state)) states.push(state);
    }
  }

  lookAround() {
    super.lookAround();
    for (const path of [...this.folders, ...this.files]) this.note(path);
  }

  newPath() {
    return (this.newest = super.newPath());
  }

  attempt(step) {
    this.newest = undefined;
    super.attempt(step);
    for (const path of new Set([this.touched, this.newest])) if (path) this.note(path);
  }

  /** Linux may commit in the middle of a step. */
  withFile(path, flags, use) {
    return super.withFile(path, flags, (descriptor) => {
      if (flags === "w") this.note(path);
      const result = use(descriptor);
      if (flags !== "r") this.note(path);
      return result;
    });
  }

  own(path, modes) {
    this.note(path);
    super.own(path, modes);
    this.note(path);
  }
}
