/** A no holds even where a yes to another question writes the same block or inode. */
import { expect, it } from "vitest";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { imageOf } from "./support/bases.js";
import { FREE_INODE, OUTSIDE } from "./support/case.js";
import { check } from "./support/checks.js";
import { applySteps, flags } from "./support/disk.js";

const entry = (name, fields) => (disk) => disk.editEntry("/dir", name, (record) => Object.assign(record, fields));
const inSameBlock = entry("other", { fileType: 2 });
const inSameInode = "sif /file blocks 2";

/** The question that gets a no, its damage, and the damage beside it. */
const PAIRS = [
  ["fileTypeWrong", entry("inner", { fileType: 2 }), entry("other", { inode: OUTSIDE })],
  ["entryInodeInvalid", entry("inner", { inode: OUTSIDE }), inSameBlock],
  ["entryInodeDeleted", entry("inner", { inode: FREE_INODE }), inSameBlock],
  ["entryLinksToRoot", entry("inner", { inode: 2 }), inSameBlock],
  ["dotPointsElsewhere", entry(".", { inode: 2 }), inSameBlock],
  ["nameEmpty", entry("inner", { nameLength: 0 }), inSameBlock],
  ["nameHasForbiddenBytes", (disk) => disk.editEntry("/dir", "inner", ({ name }) => (name[1] = 0x2f)), inSameBlock],
  ["liveWithDeleteTime", "sif /file dtime 20200101", inSameInode],
  ["imagicWithoutFeature", flags("/file", InodeFlag.imagic), inSameInode],
  ["extraSizeInvalid", "sif /file extra_isize 3000", inSameInode],
  ["wrongSize", "sif /file size 10", inSameInode],
  ["wrongBlockCount", inSameInode, "sif /file size 10"],
  ["wrongLinkCount", "sif /file links_count 5", inSameInode],
];

it.each(PAIRS)("a no to %s holds", async (question, damage, beside) => {
  const { image } = await imageOf("ext2");
  await applySteps(image, [damage, beside]);
  // A link to the root that is kept is asked about again, as a second link to a directory.
  const ask = ({ problem }) => ([question, "directoryLinkedTwice"].includes(problem.name) ? "no" : "yes");
  const { findings } = await check(image, "ask", { ask });
  expect(findings.some(({ action, answer }) => action && answer)).toBe(true);
  expect((await check(image, "no")).names).toContain(question);
});
