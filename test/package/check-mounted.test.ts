/** The timer's script, with stand-ins for every program that it calls. It never sees this machine's mounts. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { run } from "../support/commands.js";
import { ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { standIn } from "./stand-in.js";

const VERDICTS = `case $* in
  *damaged) exit 4 ;;
  *busy) exit 8 ;;
  *plain) echo "it has no journal, so changes to it cannot be followed"; exit 8 ;;
esac`;

function checkMounted(mounts, folder = "") {
  const [programs, calls] = [scratchFolder(), scratchFile("calls", "")];
  const table = mounts.map((line) => `echo '${line}'`).join("; ") || "exit 1";
  standIn(programs, "findmnt", `case $* in *--target*) echo 0:9 ;; *) ${table} ;; esac`);
  standIn(programs, "e2mend", `echo "$*" >>${calls}\n${VERDICTS}`);
  standIn(programs, "rm", ":");
  const result = run("/bin/sh", [join(ROOT, "packaging/check-mounted")], {
    env: { PATH: programs, COPY_FOLDER: folder },
  });
  return { ...result, calls: readFileSync(calls, "utf8").split("\n").filter(Boolean) };
}

describe.skipIf(process.platform === "win32")("the timer's script", () => {
  it("checks each file system once, and keeps a copy of all but that which holds the folder", () => {
    const folder = scratchFolder();
    const mounts = ["0:1 /x/a one", "0:1 /x/a one", "0:2 /x/clone one", "0:3 /x/b ", "0:9 /x/backup two"];
    expect(checkMounted(mounts, folder)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/no copy of \/x\/backup .* same disk/),
      calls: [
        `--live --save-copy ${folder}/one.qcow2 /x/a`,
        `--live --save-copy ${folder}/one-clone.qcow2 /x/clone`,
        `--live --save-copy ${folder}/b.qcow2 /x/b`,
        "--live /x/backup",
      ],
    });
  });

  it.each([
    [0, []],
    [0, ["plain", "sound"]],
    [8, ["busy", "sound"]],
    [4, ["damaged", "busy", "sound"]],
  ])("exits with %i for %j", (status, names) => {
    const calls = names.map((name) => `--live /x/${name}`);
    expect(checkMounted(names.map((name, index) => `0:${index} /x/${name} ${name}`))).toMatchObject({ status, calls });
  });

  it("still checks if the folder is missing, and fails", () =>
    expect(checkMounted(["0:1 /x/a one"], scratchFile("missing"))).toMatchObject({
      status: 8,
      calls: ["--live /x/a"],
    }));
});
