/** The guest at each stage, kept until the package or the set-up changes, and the copies that one scenario works on. */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildBase } from "./base.js";
import { Disk, succeed } from "./disk.js";
import { Machine } from "./machine.js";

export const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

/** A file that both disks have, for the scenarios to damage. */
export const NOTE = { path: "/note.txt", text: "the only copy\n" };

function derive(from, image, script, files) {
  if (!existsSync(image)) {
    from.copyTo(`${image}.part`).inChroot(script, { files });
    renameSync(`${image}.part`, image);
  }
  return new Disk(image);
}

export function buildStages(folder, deb) {
  const base = new Disk(join(folder, "base.img"));
  buildBase(base.image);
  const files = [deb, beside("set-up.sh")];
  const hash = files.reduce((sum, file) => sum.update(readFileSync(file)), createHash("sha256"));
  const current = `stages-${hash.digest("hex").slice(0, 12)}`;
  for (const name of readdirSync(folder))
    if (name.startsWith("stages-") && name !== current) rmSync(join(folder, name), { recursive: true });
  mkdirSync(join(folder, current), { recursive: true });
  const at = (stage) => join(folder, current, `${stage}.img`);
  const plain = derive(base, at("plain"), `sh /tmp/set-up.sh; printf '${NOTE.text}' >${NOTE.path}`, [files[1]]);
  const installed = derive(plain, at("installed"), `dpkg -i /tmp/${basename(deb)}; rm /tmp/*`, [deb]);
  const switched = derive(installed, at("switched"), "e2mend-boot enable --memory 450");
  return { plain, installed, switched };
}

export class Guest {
  #machine;

  /** `settings` go to each Machine. */
  constructor(stage, folder, settings) {
    this.folder = folder;
    this.settings = settings;
    const tree = join(folder, "data");
    mkdirSync(tree, { recursive: true });
    writeFileSync(join(tree, NOTE.path), NOTE.text);
    this.root = stage.copyTo(join(folder, "root.img"));
    this.data = new Disk(join(folder, "data.img"));
    succeed("mke2fs", [..."-q -t ext4 -L data -d".split(" "), tree, this.data.image, "64M"]);
    this.disks = [this.root, this.data];
  }

  boot(settings = {}) {
    return (this.#machine = new Machine(this.disks, { ...this.settings, ...settings }));
  }

  async discard() {
    await this.#machine?.cutPower();
    rmSync(this.folder, { recursive: true });
  }
}
