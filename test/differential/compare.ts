/** What e2mend does with one damaged image, beside what e2fsck does. */
import { readFileSync, writeFileSync } from "node:fs";
import { enabledQuotaTypes, readQuota } from "../../src/fs/quota.js";
import { checkImage } from "../support/check.js";
import { e2fsck } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { listFiles } from "../support/listing.js";
import { openImage } from "./damage.js";

const usesJournalBackup = (notices) => notices.some((text) => text.includes("copy of its block map"));

/** Whether we found damage of a kind that e2fsck -n lets pass. docs/repairs.md lists each. */
function isBeyondTheJudge({ names, notices }, bytes) {
  if (usesJournalBackup(notices)) return true;
  if (["journalSuperblockDamaged", "openFailed", "descriptorsImplausible"].some((name) => names.includes(name)))
    return true;
  if (names.includes("extentTreeTooDeep") && names.includes("extentNodeInvalid")) return true;
  const fs = openImage(bytes);
  if (fs.geometry.blocksPerCluster > 1 && names.includes("fileShares") && !names.includes("sharedWithFile"))
    return true;
  return enabledQuotaTypes(fs).some((type) => !readQuota(fs, type).isSound);
}

let path;

/** `status` is null where e2fsck hung or crashed, and so has no verdict. */
function judge(mode, bytes) {
  if (bytes) writeFileSync((path ??= scratchFile("judged.img")), bytes);
  const { status, output } = e2fsck([mode, path], { timeout: 5000 });
  return { status: /^Signal \(/m.test(output) ? null : status, output };
}

const questionsIn = ({ findings }) =>
  [...new Set(findings.filter(({ action }) => action && action !== "optimize").map(({ name }) => name))].join(" ");
const gist = ({ output }) =>
  output
    .split("\n")
    .filter((line) => line && !/^(Pass|e2fsck 1)/.test(line))
    .slice(0, 3)
    .join(" | ");

/** The image as e2fsck leaves it, if it can make it sound. */
function repairedByJudge(damaged) {
  for (let attempt = 0; attempt < 3; attempt++) {
    const { status } = judge("-fy", attempt === 0 ? damaged : undefined);
    if (status === null || status >= 8) return undefined;
    if (judge("-fn").status === 0) return readFileSync(path);
  }
  return undefined;
}

function lostFiles(theirs, ours, original) {
  const contents = ({ inode, mode, size, hash }) => `${inode} ${mode} ${size} ${hash}`;
  const keysOf = (file) => [`${file.path} ${contents(file)}`, contents(file)];
  const [kept, intact] = [ours, original].map((bytes) => new Set(listFiles(bytes).flatMap(keysOf)));
  const keptInodes = new Set(listFiles(ours).map(({ inode }) => inode));
  const existed = new Set(listFiles(original).map(({ inode }) => inode));
  return listFiles(theirs).filter((file) => {
    // e2fsck may make a directory in one run and lose it in the next.
    if (!existed.has(file.inode) && file.size === 0) return false;
    const [named, anywhere] = keysOf(file);
    // What e2fsck saves intact must be intact. What it saves in some other state must at least be there.
    if (intact.has(named) && file.path !== "/lost+found") return !kept.has(named);
    return intact.has(anywhere)
      ? !kept.has(anywhere) && file.inode !== 11
      : !keptInodes.has(file.inode) && file.path !== "/lost+found";
  });
}

/** Each way in which we differ from e2fsck, as a kind and a detail. */
export async function differencesOn(damaged, original) {
  const differences = [];
  const verdict = judge("-fn", damaged);
  const ours = Buffer.from(damaged);
  const looked = await checkImage(ours, "no");
  if (!ours.equals(damaged)) differences.push(["written", "-n changed the image"]);
  const seesMore = verdict.status === 0 && looked.exitCode !== 0 && isBeyondTheJudge(looked, damaged);
  if (verdict.status !== null && (verdict.status === 0) !== (looked.exitCode === 0) && !seesMore) {
    differences.push([
      verdict.status === 0 ? "stricter" : "laxer",
      `exit ${looked.exitCode} (${questionsIn(looked)} ${looked.failure ?? ""}), e2fsck's ${verdict.status} (${gist(verdict)})`,
    ]);
  }
  const repair = await checkImage(ours, "yes");
  const theirs = repairedByJudge(damaged);
  if (repair.exitCode > 1) {
    // e2fsck stops at an unknown journal feature too, where it finds the journal; we also find it by the backup map.
    const meetsUnknownJournal = usesJournalBackup(repair.notices) && repair.findings.at(-1)?.action === "abort";
    if (theirs && !meetsUnknownJournal)
      differences.push(["unrepaired", `exit ${repair.exitCode} (${questionsIn(repair)} ${repair.failure ?? ""})`]);
    return differences;
  }
  const after = judge("-fn", ours);
  if (after.status !== 0) return [...differences, ["unclean", `after ${questionsIn(repair)}: ${gist(after)}`]];
  const again = await checkImage(ours, "no");
  if (again.exitCode !== 0 || questionsIn(again))
    differences.push(["unsettled", `after ${questionsIn(repair)}: ${questionsIn(again)}`]);
  const lost = theirs ? lostFiles(theirs, ours, original) : [];
  if (lost.length > 0)
    differences.push([
      "lost",
      `${lost.slice(0, 3).map((file) => file.path)} (${lost.length}) after ${questionsIn(repair)}`,
    ]);
  return differences;
}
