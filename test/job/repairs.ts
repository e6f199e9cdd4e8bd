/** Small damaged images, one for each kind of repair, and a job to run on them. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../src/report/message.js";
import { run } from "../support/commands.js";
import { debugfs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { runWith } from "../support/request.js";
import { fill } from "./power-cuts.js";

/** With E2MEND_THOROUGH=1 the tests try more crash states, kill points and images, which takes minutes. */
export const IS_THOROUGH = Boolean(process.env.E2MEND_THOROUGH);
export const IMAGE = "fs.img";
export const JOURNAL = "journal.img";
export const UNDO = "fs.undo";
const JOURNAL_UUID = "1db3f677-6832-4adb-bafc-8e4059c30a34";
const NO_JOURNAL = "-t ext4 -O ^has_journal,^resize_inode -b 1024 -N 32";

/** /docs is inode 12, /docs/letter 13, /docs/notes 14, /photo 15 and /empty 16. */
export function populated(options = NO_JOURNAL, size = "256K") {
  const image = mke2fs(options, size);
  const data = (text) => scratchFile("data", text.repeat(600));
  const files = [
    `write ${data("dear ")} docs/letter`,
    `write ${data("notes")} docs/notes`,
    `write ${data("pixel")} photo`,
  ];
  debugfs(image, ["mkdir docs", ...files, "write /dev/null empty"].join("\n"));
  return image;
}

export function blockOf(image, path, index = 0) {
  return Number(debugfs(image, `bmap ${path} ${index}`, []).stdout.trim().split("\n").at(-1));
}

export function damaged(script, image = populated()) {
  debugfs(image, typeof script === "string" ? script : script(image));
  return new Map([[IMAGE, readFileSync(image)]]);
}

function logWrites(image, flags = "") {
  const blocks = [0, 1, 2].map((index) => blockOf(image, "photo", index));
  return `unlink docs/notes\njo ${flags}\njw -b ${blocks} ${scratchFile("data", "fresh!".repeat(512))}\njc`;
}

function withExternalJournal() {
  const journal = mke2fs(`-O journal_dev -b 1024 -U ${JOURNAL_UUID}`, "1100K");
  const image = populated();
  debugfs(image, `feature has_journal\nssv journal_dev 0x9999\nssv journal_uuid ${JOURNAL_UUID}`);
  run("e2fsck", ["-fy", "-j", journal, image]);
  return damaged(logWrites(image, `-f ${journal}`), image).set(JOURNAL, readFileSync(journal));
}

const SEVERAL = (image) => `sif docs/letter block[5] ${blockOf(image, "photo")}\nunlink docs\nsif empty mode 0170000`;

/** A flipped bit in an inode, and a directory that is rebuilt from its block. */
const SALVAGEABLE = (image) => {
  const [, block, offset] = /block (\d+), offset (\w+)/.exec(debugfs(image, "imap photo", []).stdout);
  return `zap_block -o ${Number(offset) + 6} -l 1 -p 1 ${block}\nclri docs`;
};

/** `files` makes the folder's files; `job` is what the repair needs beyond the usual. */
export const REPAIRS = {
  "pass 1": { files: () => damaged("sif photo block[5] 9999999") },
  "pass 1B": { files: () => damaged((image) => `sif docs/letter block[5] ${blockOf(image, "photo")}`) },
  "pass 2": { files: () => damaged("zap_block -f docs -o 28 -l 2 -p 3 0") },
  "pass 3": { files: () => damaged("unlink docs\nrmdir lost+found") },
  "pass 4": { files: () => damaged("unlink photo\nsif docs/notes links_count 7") },
  "pass 5": { files: () => damaged("freeb 1 60\nfreei photo") },
  "journal replay": { files: () => damaged(logWrites, populated("-t ext4 -O ^resize_inode -b 1024 -N 32", "2M")) },
  "an external journal": { files: withExternalJournal },
  salvage: { files: () => damaged(SALVAGEABLE) },
  "salvage in early commits": { files: () => damaged(SALVAGEABLE), job: { memoryLimit: 1024 } },
  "early commits": { files: () => damaged(SEVERAL), job: { memoryLimit: 3072 } },
};

/** A new folder with these files. */
export function folderWith(files) {
  const folder = scratchFolder();
  fill(folder, files);
  return folder;
}

/** `-fy -z` on the image in a folder, unless told otherwise. */
export async function repair(folder, { options = {}, listen = () => undefined, target, ...more } = {}) {
  const [notices, findings] = [[], []];
  const request = {
    source: target ?? { path: join(folder, IMAGE) },
    force: true,
    threads: 1,
    mode: "yes",
    undoFile: join(folder, UNDO),
    journal: join(folder, JOURNAL),
    ...options,
    ...more,
  };
  const result = await runWith(request, (event) => {
    if (event.type === "notice" || event.type === "status") notices.push(event.text);
    if (event.type === "finding" && !event.finding.problem.header) findings.push(messageOf(event.finding));
    listen(event);
  });
  return { ...result, notices, findings };
}

export function imageIn(folder, name = IMAGE) {
  return readFileSync(join(folder, name));
}
