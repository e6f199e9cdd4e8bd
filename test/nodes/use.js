// Runs in a project that has installed e2mend and has a copy of images/. It uses each part that leans on Node's own:
// threads, helper processes, WebAssembly, zlib, streams, locks and the code cache.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { buildFixture, check, makeFileSystem, runDebugScript, undo } from "e2mend";

const commands = readdirSync("node_modules/.bin");
const env = { ...process.env, PATH: `${resolve("node_modules/.bin")}:${process.env.PATH}`, E2FSCK_CONFIG: "/dev/null" };
process.chdir(mkdtempSync("run-"));

/** No line may print to standard error, where Node would warn. */
function shell(line, status = 0, printed = /(?:)/) {
  const result = spawnSync("sh", ["-c", line], { env, encoding: "utf8", timeout: 60_000 });
  assert.deepEqual([line, result.status, result.stderr], [line, status, ""]);
  assert.match(result.stdout, printed, line);
}

for (const name of commands) shell(`${name} --help`, 0, /Usage/);
shell("e2mend-fixture -o a.img ../images/damaged.recipe && cp a.img before.img && cp a.img b.img");
shell("e2mend -fy --threads 2 -z a.undo --html a.html --junit a.xml --log-json a.log a.img", 1, /MODIFIED/);
shell("e2mend -fn --jobs 2 a.img ../images/clean.img.gz", 0, /clean: /);
shell("e2mend-undo a.undo a.img && cmp a.img before.img");
shell("printf a | E2FSCK_FORCE_INTERACTIVE=1 e2mend -f -z none b.img", 1, /yes to all/);
shell("xz -k b.img && e2mend -fn b.img.xz");
shell("tar -C ../images -cz files | e2mend-mkfs -q -t ext4 -d - c.img 4M && e2mend -fn c.img");
shell("e2mend-rescue c.img rescued && cmp rescued/files/files/note.txt ../images/files/note.txt");
shell("e2mend-debug -R 'ls files' c.img && e2mend-map c.img", 0, /note\.txt/);

const { image, expectedCodes } = await buildFixture("../images/destroyed.recipe");
const repair = await check(image, { mode: "ask", force: true, ask: async () => "yes" });
assert.equal(repair.verdict, "corrected");
for (const code of expectedCodes) assert.ok(repair.findings.some((finding) => finding.code === code));
assert.equal(
  (await runDebugScript(image, "cat docs/note.txt")).output,
  readFileSync("../images/files/note.txt", "utf8"),
);
await makeFileSystem("a.img", { type: "ext4", force: true, source: "../images/files", undoFile: "mkfs.undo" });
await undo("mkfs.undo", "a.img");
shell("cmp a.img before.img");
if (process.features.require_module) assert.equal(createRequire(import.meta.url)("e2mend").check, check);
console.log(`The package works on Node ${process.versions.node}.`);
