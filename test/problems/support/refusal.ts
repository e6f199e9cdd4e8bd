/** A no, in a check that may write, leaves what it was asked about as it is. */
import { readFileSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { ALL_PROBLEMS, LATCHES } from "../../../problems/index.js";
import { check, copyOf } from "./checks.js";

const UNIT = 1024;
const SUPERBLOCK = 1024;
/** What any check that may write records in the superblock: the offset and the length of each field. */
const BOOKKEEPING = {
  s_wtime: [0x30, 4],
  s_mnt_count: [0x34, 2],
  s_state: [0x3a, 2],
  s_lastcheck: [0x40, 4],
  s_kbytes_written: [0x178, 8],
  s_checksum: [0x3fc, 4],
};

/** As in e2fsck, these take the yes of the message that opens their latch. */
const NEVER_ASKED = [
  "blocksInUnusedGroup",
  "inodesInUnusedGroup",
  "blockBitmapChecksumWrong",
  "inodeBitmapChecksumWrong",
];
const NOT_ASKED_AGAIN = [
  // These follow from a repair, or from a choice, that the next check does not meet.
  ...["journalMissing", "journalWithoutFeature", "rewriteUnreadable"],
  // Pass 5 sets the checksum of a descriptor whose bitmap it rewrites unasked.
  ...["groupChecksumWrong", "groupChecksumsWrong"],
];

/** Problems after which bytes differ, whatever the answers. */
const CHANGES_ANYWAY = [
  ...NEVER_ASKED,
  // These tell of what is done without a question.
  ...["uuidAdded", "hashHintAdded", "mountedSlightlyInFuture", "freeInodesRefreshed", "freeBlocksRefreshed"],
  ...["quotaHidden", "journalHidden", "journalBackupMade", "journalStrayFields", "transactionDamaged"],
  ...["orphanReleased", "orphanListHeadInvalid", "orphanListInvalid", "fileTypeAdded", "treeRebuildFailed"],
  // A no keeps the journal, and so turns its feature on.
  "journalWithoutFeature",
  // A no leaves no error, so the backups follow the primary.
  ...["twoChecksumFeatures", "seedWithoutChecksums"],
];

/** What the check says when it turns to a backup, which it does not ask about. */
const RECOVERY = /backup superblock|copy of its block map/;

function contentsOf(image) {
  const bytes = readFileSync(image);
  for (const [offset, length] of Object.values(BOOKKEEPING))
    bytes.fill(0, SUPERBLOCK + offset, SUPERBLOCK + offset + length);
  return bytes;
}

/** Where each KiB that differs first does so. */
function differences(before, after) {
  const found = [];
  if (before.equals(after)) return found;
  for (let start = 0; start < before.length; start += UNIT) {
    if (before.compare(after, start, start + UNIT, start, start + UNIT) === 0) continue;
    const offset = before.subarray(start, start + UNIT).findIndex((byte, at) => byte !== after[start + at]);
    found.push(`block ${start / UNIT} at 0x${offset.toString(16)}`);
  }
  return found;
}

const refusedIn = ({ findings }) => findings.filter(({ action, answer }) => action && !answer).map(({ name }) => name);

/** A no to everything changes no byte. Returns the questions for which that has been shown. */
async function refuseAll(image, bad, { options }) {
  const copy = copyOf(image);
  const outcome = await check(copy, "ask", { ...options, ask: () => "no" }, bad);
  const changed = differences(contentsOf(image), contentsOf(copy));
  rmSync(copy);
  if (options?.superblock || outcome.notices.some((text) => RECOVERY.test(text))) return [];
  if (outcome.names.some((name) => CHANGES_ANYWAY.includes(name))) return [];
  expect(changed, `changed despite a no to ${[...new Set(outcome.names)]}`).toEqual([]);
  return refusedIn(outcome);
}

/** Answers as the repair does until a question comes, and no from then on. The next such check must ask it again. */
async function refuseFrom(question, image, bad, { options, refuse = [] }) {
  const copy = copyOf(image);
  // The answer to the problem that opens a latch stands for the rest.
  const triggers = [question, LATCHES[ALL_PROBLEMS.find(({ name }) => name === question)?.latch]?.opens.name];
  for (const run of NOT_ASKED_AGAIN.includes(question) ? ["first"] : ["first", "second"]) {
    let hasCome = false;
    const ask = ({ problem }) =>
      (hasCome ||= triggers.includes(problem.name)) || refuse.includes(problem.name) ? "no" : "yes";
    const outcome = await check(copy, "ask", { ...options, ask }, bad);
    expect(refusedIn(outcome), `${question} refused in the ${run} check`).toContain(question);
  }
  rmSync(copy);
}

/** Says no to each of the questions, on copies of a damaged image. */
export async function tryRefusals(questions, image, bad, recipe) {
  const reached = await refuseAll(image, bad, recipe);
  for (const question of questions.filter((name) => !reached.includes(name) && !NEVER_ASKED.includes(name)))
    await refuseFrom(question, image, bad, recipe);
}
