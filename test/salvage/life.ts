/** A file system that Linux has used over several mounts, which end in all the ways that mounts do. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { scratchFile } from "../support/files.js";
import { loadFor } from "./property/images.js";
import { Log } from "./property/log.js";
import { execute, must } from "./property/shell.js";
import { WORK } from "./property/workload.js";
import { NotingWorkload } from "./rescues/diary.js";

/** Each journal has 1,024 blocks, the fewest there can be, so a mount with many fsyncs goes round it. */
export const LAYOUTS = [
  "-t ext4 -b 4096",
  "-t ext4 -b 1024",
  "-t ext4 -b 2048 -I 512 -O ^flex_bg -g 4096",
  "-t ext4 -b 1024 -O ^metadata_csum",
  "-t ext4 -b 1024 -I 128",
  "-t ext3 -b 1024",
  "-t ext3 -b 4096 -I 128",
  "-t ext4 -b 1024 -O bigalloc -C 4096",
  "-t ext4 -b 1024 -O inline_data",
  "-t ext4 -b 1024 -O encrypt",
  "-t ext4 -b 1024 -O ^has_journal",
  "-t ext4 -b 1024 -O fast_commit",
  "-t ext4 -b 4096 -O fast_commit",
  "-t ext4 -b 2048 -O fast_commit,orphan_file",
  "-t ext4 -b 1024 -O orphan_file",
  "-t ext2 -b 1024",
  "-t ext4 -b 4096 -O ^has_journal,^resize_inode",
  "-t ext4 -b 1024 -g 1024",
  "-t ext4 -b 4096 -g 1024",
];

const MOUNT_COUNT = 1024 + 0x34;
/** The kernel's clock of whole seconds is up to a tick behind. */
const TICK = 20;

/** The tools or Linux left what e2fsck does not pass or Linux does not mount, so there is no truth to judge by. */
export class SpoiltLife extends Error {}

function traitsOf(options) {
  return {
    options,
    blockSize: Number(/-b (\d+)/.exec(options)[1]),
    hasExtents: options.includes("ext4"),
    hasChecksums: options.includes("ext4") && !options.includes("^metadata_csum"),
    hasJournal: !/ext2|\^has_journal/.test(options),
    hasFastCommits: options.includes("fast_commit"),
    isEncrypted: options.includes("encrypt"),
  };
}

/** A superblock's times are whole seconds, and in real life such events lie further apart than that. */
const nextSecond = () => setTimeout(1000 + TICK - (Date.now() % 1000));

class Life {
  story = [];
  /** From this transaction on, nothing has written past the journal. */
  trustedFrom = 0;
  /** "last" if the last mount was `noload`, and "earlier" if another has come since. */
  noload = undefined;
  /** "cut" or "freeze" while the image is a copy that no one has recovered. */
  pending = undefined;
  /** The inodes that were deleted but open when that copy was made. */
  orphans = [];
  /** How the last mount ended. */
  ending = "unmount";

  constructor(layout, random, check) {
    Object.assign(this, { layout, random, check });
    this.image = scratchFile("fs.img");
    const size = layout.blockSize > 1024 ? "12M" : "10M";
    must("mke2fs", ...`-q ${layout.options} -N 640 -E lazy_itable_init=0`.split(" "), this.image, size);
    this.root = join(dirname(this.image), "mounted");
    fs.mkdirSync(this.root);
    this.workload = new NotingWorkload(this.root, layout, random);
  }

  isSound = () => execute("e2fsck", "-fn", this.image).status === 0;

  newestTransaction = () => new Log(loadFor("life", this.image)).history().at(-1)?.sequence;

  wrotePastJournal() {
    // A copy's superblock names the oldest transaction that is still to be replayed.
    const log = new Log(loadFor("life", this.image));
    this.trustedFrom = Math.max(log.sequence, (log.history().at(-1)?.sequence ?? 0) + 1);
  }

  async offline(program, ...words) {
    await nextSecond();
    const { status } = execute(program, ...words);
    this.story.push(`${program} ${words.filter((word) => word !== this.image).join(" ")}: exit code ${status}`);
    if (status > 1) throw new SpoiltLife(this.story.join("; "));
    this.wrotePastJournal();
    this.owesSecond = true;
  }

  /** As at boot: the passes run only if the checker sees a reason. */
  async recoverBy(checker) {
    await nextSecond();
    if (checker === "e2fsck") execute("e2fsck", "-y", this.image);
    else await this.check(this.image, { mode: "yes", threads: 1, undoFile: false });
    const wasChecked = loadFor("life", this.image).readUInt16LE(MOUNT_COUNT) === 0;
    this.story.push(`recovered by ${checker}${wasChecked ? ", with a check" : ""}`);
    if (wasChecked || (this.pending === "cut" && this.layout.hasFastCommits)) this.wrotePastJournal();
    this.owesSecond = wasChecked;
    this.pending = undefined;
  }

  /** Nothing is mounted that `e2fsck -fn` does not pass. */
  async makeSound() {
    if (this.isSound()) return;
    if (this.pending) {
      await this.recoverBy(this.random.pick(["e2fsck", "e2mend"]));
      if (this.isSound()) return;
    }
    await this.offline("e2fsck", "-fy", this.image);
    if (!this.isSound()) throw new SpoiltLife(this.story.join("; "));
  }

  /** Returns once all that is to be kept is on the disk or in the copy. */
  end(ending) {
    const { workload, random, root, image } = this;
    if (ending === "remount") must("mount", "-o", "remount,ro", root);
    if (ending === "remount" || ending === "unmount") return;
    if (workload.files.length > 5 && random.below(2) === 0) workload.attempt("holdDeleted");
    this.orphans = workload.held.map((descriptor) => fs.fstatSync(descriptor).ino);
    const copy = 'cp "$1" "$1.copy"';
    if (ending === "freeze") return must("sh", "-c", `fsfreeze -f "$0" && { ${copy}; fsfreeze -u "$0"; }`, root, image);
    // After a sync the copy is sound without its journal, and so Linux may be the one to replay it.
    if (random.below(4) > 0) must("sync", "-f", root);
    workload.work(random.pick([1, 4, 12]), random.pick([WORK.changes, WORK.changes, WORK.churn]), 1);
    fs.copyFileSync(image, `${image}.copy`);
  }

  async mount({ steps, work, ending, isNoload }) {
    await this.makeSound();
    const { workload, layout, pending } = this;
    if (isNoload || this.owesSecond) await nextSecond();
    // This mount's fast commits overwrite the only sign of whether the last one's were replayed.
    if (layout.hasFastCommits && this.ending !== "unmount") this.wrotePastJournal();
    this.ending = ending;
    const logged = this.newestTransaction();
    const syncEvery = this.random.pick([1, 6, 40, 40]);
    const options = ["loop,noatime,noinit_itable", isNoload ? "noload" : layout.hasJournal && "commit=600"];
    if (layout.isEncrypted) options.push("test_dummy_encryption");
    const { status, output } = execute(
      "mount",
      "-t",
      "ext4",
      "-o",
      options.filter(Boolean).join(),
      this.image,
      this.root,
    );
    // Linux does not always manage to replay its own fast commits.
    if (status !== 0) throw pending && layout.hasFastCommits ? new SpoiltLife(output) : new Error(output);
    try {
      workload.lookAround();
      workload.work(steps, WORK[work], syncEvery);
      this.end(ending);
    } finally {
      workload.release();
      must("umount", this.root);
    }
    const start = isNoload ? "noload mount" : pending ? "mount, recovered by Linux" : "mount";
    this.story.push(`${start}, ${steps} steps of ${work}, fsync 1 in ${syncEvery}, ${ending}`);
    this.pending = ending === "cut" || ending === "freeze" ? ending : undefined;
    if (this.pending) fs.renameSync(`${this.image}.copy`, this.image);
    // On the disk, a mount that logs nothing looks just like a `noload` mount.
    const isIdle = layout.hasJournal && this.newestTransaction() === logged;
    if (isNoload || isIdle || (pending === "cut" && layout.hasFastCommits)) this.wrotePastJournal();
    this.noload = isNoload ? "last" : this.noload && "earlier";
    this.owesSecond = isNoload;
  }

  planMount(isFirst) {
    const { random, layout } = this;
    const isNoload = !isFirst && layout.hasJournal && !this.pending && random.below(6) === 0;
    const cuts = !layout.hasJournal ? [] : Array(layout.hasFastCommits ? 4 : 1).fill("cut");
    const ending = random.pick(["unmount", "unmount", "remount", ...(isNoload ? [] : ["freeze", ...cuts])]);
    if (isFirst) return { steps: random.pick([50, 120]), work: "growth", ending };
    return {
      steps: random.pick([0, 4, 25, 25, 100]),
      work: random.pick(["churn", "churn", "changes"]),
      ending,
      isNoload,
    };
  }

  async betweenMounts(isLast) {
    const { random, layout, image } = this;
    // Checkers differ in what they make of fast commits, so a life does not end with some still to be replayed.
    const mustRecover = isLast && this.pending === "cut" && layout.hasFastCommits;
    if (this.pending && random.below(3) === 0) await this.recoverBy(random.pick(["e2fsck", "e2mend"]));
    else if (mustRecover) await this.mount({ steps: random.pick([0, 2]), work: "changes", ending: "unmount" });
    const tool = this.pending ? -1 : random.below(16);
    if (tool < 0 || tool > 2) return;
    if (tool < 2) await this.offline("e2fsck", random.pick(["-fyD", "-fyD", "-fy"]), image);
    else if (!layout.options.includes("bigalloc"))
      await this.offline("resize2fs", "-f", image, random.pick(["9M", "11M", "14M"]));
  }
}

/** The image at the end and after some earlier mount, and the facts of its life as plain data. */
export async function live(options, random, check) {
  const life = new Life(traitsOf(options), random, check);
  try {
    const mounts = random.pick([1, 2, 2, 2, 3, 3]);
    const remembered = random.below(Math.max(1, mounts - 1));
    let earlier;
    for (let mount = 0; mount < mounts; mount++) {
      await life.mount(life.planMount(mount === 0));
      if (mount === remembered && mounts > 1) earlier = loadFor("earlier", life.image);
      await life.betweenMounts(mount === mounts - 1);
    }
    if (!life.pending) await life.makeSound();
    const { layout, story, trustedFrom, noload, pending, workload } = life;
    const orphans = pending ? life.orphans : [];
    const { bearers, diary } = workload;
    const facts = { layout, story, trustedFrom, noload, pending, orphans, bearers, diary };
    return { sound: loadFor("sound", life.image), earlier, facts };
  } finally {
    fs.rmSync(life.image);
  }
}
