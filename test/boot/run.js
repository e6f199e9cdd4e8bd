// Installs the Debian package in a guest, and boots that. docs/boot.md has the method.
// node test/boot/run.js [--folder DIR] [--package FILE] [--accelerator kvm] [PART OF A SCENARIO'S NAME...]
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { BOOTS } from "./boots.js";
import { attempt } from "./disk.js";
import { beside, buildStages, Guest } from "./guest.js";
import { LIVE } from "./live.js";
import { SWITCHES } from "./switches.js";

const NEEDED = ["mmdebstrap", "qemu-system-x86_64", "mke2fs", "unshare"];

const { version } = JSON.parse(readFileSync(beside("../../package.json"), "utf8"));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-boot") },
    package: { type: "string", default: beside(`../../dist/e2mend_${version.replace("-", "~")}_amd64.deb`) },
    accelerator: { type: "string", default: "tcg" },
  },
});
const [folder, deb] = [resolve(values.folder), resolve(values.package)];

function stop(message) {
  console.error(message);
  process.exit(2);
}

async function passes(name, { from, play }, stages) {
  const [log, started] = [join(folder, `${name.replace(/\W+/g, "-")}.console`), Date.now()];
  for (const path of [log, join(folder, "work")]) rmSync(path, { recursive: true, force: true });
  const guest = new Guest(stages[from], join(folder, "work"), { accelerator: values.accelerator, log });
  const tell = (word, text) => console.log(`${word}  ${name} (${Math.round((Date.now() - started) / 1000)} s)${text}`);
  try {
    const remark = await play(guest, deb);
    tell("pass", remark ? `: ${remark}` : "");
    return true;
  } catch (error) {
    tell("FAIL", `\n${error.stack}\nIf the guest was booted, its console is in ${log}.`);
    return false;
  } finally {
    await guest.discard();
  }
}

process.env.PATH += ":/usr/sbin:/sbin";
const missing = NEEDED.filter((program) => attempt("sh", ["-c", `command -v ${program}`]).status !== 0);
if (missing.length > 0) stop(`This needs ${missing.join(", ")}. See docs/boot.md.`);
if (process.getuid() !== 0) stop("This needs root, to install the package in a chroot.");
const isWanted = ([name]) => positionals.length === 0 || positionals.some((part) => name.includes(part));
const scenarios = Object.entries({ ...SWITCHES, ...BOOTS, ...LIVE }).filter(isWanted);
if (scenarios.length === 0) stop("No scenario has such a name.");

mkdirSync(folder, { recursive: true });
const stages = buildStages(folder, deb);
let failed = 0;
for (const [name, scenario] of scenarios) if (!(await passes(name, scenario, stages))) failed++;
console.log(`${scenarios.length - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
