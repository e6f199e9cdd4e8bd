/** packaging/fsck, with stand-ins for both checkers, in each shell that an initramfs may have. */
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { hasScript, isLinux, start } from "../cli/support/processes.js";
import { isInstalled, run } from "../support/commands.js";
import { ROOT, scratchFolder } from "../support/files.js";
import { standIn } from "./stand-in.js";

/** Ends by itself, if a test leaves it running. */
const IDLE = "echo ready; for turn in $(seq 600); do sleep 0.1; done";

function wrapperAround(check, rollBack = "echo rolled back") {
  const folder = scratchFolder();
  standIn(folder, "e2mend", `[ $1 = --internal-watched ] || { ${rollBack}; exit; }\nshift 2\n${check}`);
  standIn(folder, "e2fsck", 'echo e2fsck "$@"; exit 1');
  symlinkSync(join(ROOT, "packaging/fsck"), join(folder, "fsck.ext4"));
  return join(folder, "fsck.ext4");
}

for (const [shell, ...first] of [["dash"], ["busybox", "ash"]])
  describe.skipIf(!isLinux || !isInstalled(shell))(`in ${shell}`, () => {
    const fsck = (wrapper, words = ["-a", "disk"]) => run(shell, [...first, wrapper, ...words]);
    const redirected = (wrapper, redirections) =>
      run("sh", ["-c", `exec "$@" ${redirections}`, "sh", shell, ...first, wrapper], { input: "typed\n" });

    it.each([0, 1, 3, 4, 8, 12, 16, 32, 47])("passes on the verdict %i", (status) => {
      expect(fsck(wrapperAround(`exit ${64 + status}`))).toMatchObject({ status, output: "" });
    });

    it("keeps each argument whole", () => {
      const { stdout } = fsck(wrapperAround('printf "<%s>" "$@"; exit 64'), ["-N", "a b", "", "$(x);*"]);
      expect(stdout).toBe("<-N><a b><><$(x);*>");
    });

    it.each([3, 4, 9])("leaves the input and descriptor %i to e2mend", (descriptor) => {
      const wrapper = wrapperAround(`cat >&${descriptor}; exit 64`);
      expect(redirected(wrapper, `${descriptor}>&1`)).toMatchObject({ status: 0, output: "typed\n" });
    });

    it("runs with its input closed", () => {
      expect(redirected(wrapperAround("exit 65"), "<&-")).toMatchObject({ status: 1, output: "" });
    });

    it.each(["exit 0", "exit 1", "exit 127", "kill -KILL $$", "ulimit -c 0; kill -ABRT $$"])(
      "rolls back and calls e2fsck after %s",
      (end) => expect(fsck(wrapperAround(end))).toMatchObject({ status: 1, stdout: "rolled back\ne2fsck -a disk\n" }),
    );

    it("calls e2fsck if the roll-back is killed too", () => {
      expect(fsck(wrapperAround("kill -KILL $$", "kill -KILL $$")).stdout).toBe("e2fsck -a disk\n");
    });

    it.each(["--dry-run", "-z", "-yzfile"])("does not hand %s to e2fsck", (word) => {
      expect(fsck(wrapperAround("kill -KILL $$"), [word, "disk"])).toMatchObject({ status: 8, stdout: "" });
    });

    it("takes a death by SIGTERM as a cancellation", () => {
      expect(fsck(wrapperAround("kill -TERM $$"))).toMatchObject({ status: 32, output: "" });
    });

    it.each(["SIGINT", "SIGTERM", "SIGHUP"])(
      "passes on signals, and waits for the verdict after %s",
      async (signal) => {
        const traps = `trap 'echo one' USR1; trap 'echo two' USR2; trap 'sleep 0.1; exit 97' TERM`;
        const running = start(shell, [...first, wrapperAround(`${traps}; ${IDLE}`)]);
        await running.shows(/ready/);
        // The child may be ready before the wrapper has noted its number, and a request for progress is then dropped.
        const asking = setInterval(() => running.child.kill("SIGUSR1"), 200);
        await running.shows(/one/).finally(() => clearInterval(asking));
        for (const [shown, next] of Object.entries({ one: "SIGUSR2", two: signal })) {
          await running.shows(new RegExp(shown));
          running.child.kill(next);
        }
        expect(await running.status).toBe(33);
      },
    );

    it("does not call e2fsck if e2mend is killed after a cancellation", async () => {
      const running = start(shell, [...first, wrapperAround(`trap 'kill -KILL $$' TERM; ${IDLE}`)]);
      await running.shows(/ready/);
      running.child.kill("SIGINT");
      expect([await running.status, running.output]).toEqual([32, "ready\n"]);
    });

    it.skipIf(!hasScript)("puts back a terminal that e2mend left raw", () => {
      const wrapper = wrapperAround("stty raw -echo && echo went raw; kill -KILL $$");
      const { stdout } = run("script", ["-qec", `${[shell, ...first, wrapper].join(" ")}; stty -a`, "/dev/null"]);
      expect(stdout).toMatch(/went raw[^]* icanon [^]* echo /);
    });
  });
