// Counts what e2mend-rescue, PhotoRec and The Sleuth Kit bring back of a Debian root: node test/bench/mistakes.js [ROOT.tar]
// It needs Linux, root, loop devices, e2fsprogs, testdisk and sleuthkit, and without a tar file, mmdebstrap and a mirror.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, relative, resolve } from "node:path";

const RESCUE = resolve("dist/e2mend-rescue.cjs");
const folder = fs.mkdtempSync(join(tmpdir(), "e2mend-bench-mistakes-"));
const sound = join(folder, "sound.img");
const image = join(folder, "disk.img");
const root = join(folder, "root");
const out = join(folder, "out");
const run = (program, ...words) => execFileSync(program, words, { stdio: ["ignore", "ignore", "inherit"] });

function mounted(path, options, action) {
  run("mount", "-t", "ext4", "-o", `loop,noinit_itable,${options}`, path, root);
  try {
    return action();
  } finally {
    run("umount", root);
  }
}

/** The regular files that are not empty, each with the hash of its bytes. */
function filesIn(top) {
  return fs.readdirSync(top, { withFileTypes: true }).flatMap((entry) => {
    const path = join(top, entry.name);
    if (entry.isDirectory()) return filesIn(path);
    const bytes = entry.isFile() ? fs.readFileSync(path) : [];
    return bytes.length > 0 ? { path, name: entry.name, hash: createHash("md5").update(bytes).digest("hex") } : [];
  });
}

/** Each file is replaced as a package manager does it, in one mount after another. */
function upgrade(part) {
  for (const { path } of filesIn(join(root, part))) {
    fs.copyFileSync(path, `${path}.new`);
    fs.renameSync(`${path}.new`, path);
    fs.appendFileSync(join(root, "var/log/upgrades.log"), `${relative(root, path)}\n`);
  }
}

function makeDisk(tar) {
  run("mke2fs", "-q", "-t", "ext4", sound, "8G");
  mounted(sound, "rw", () => run("tar", "-xf", tar, "-C", root));
  for (const part of ["usr/lib/python3.11", "usr/share/perl", "etc"]) mounted(sound, "rw", () => upgrade(part));
  mounted(sound, "rw", () => {
    const project = join(root, "home/project");
    fs.cpSync(join(root, "usr/lib/python3.11"), project, { recursive: true, verbatimSymlinks: true });
    for (const { path, name } of filesIn(project)) fs.appendFileSync(path, `# my copy of ${name}\n`);
  });
}

const removal = (part) => ({
  part,
  make: () => mounted(image, "rw", () => fs.rmSync(join(root, part), { recursive: true })),
});

const MISTAKES = {
  "`mkfs.ext4` again": {
    part: "",
    make: () => run("mke2fs", "-qF", "-t", "ext4", "-E", "nodiscard,lazy_itable_init=1", image),
  },
  "`rm -rf` of the last mount's work": removal("home/project"),
  "`rm -rf` of a folder from the install": removal("usr/share/doc"),
};

/** After a deletion each tool is asked for the deleted files, and the files that are left do not count. */
const TOOLS = {
  "e2mend-rescue": (isDeletion) => [process.execPath, RESCUE, ...(isDeletion ? ["--deleted"] : []), image, out],
  PhotoRec(isDeletion) {
    const space = isDeletion ? "freespace" : "wholespace";
    return ["photorec", "/d", join(out, "found"), "/cmd", image, `partition_none,options,mode_ext2,${space},search`];
  },
  tsk_recover: (isDeletion) => ["tsk_recover", ...(isDeletion ? [] : ["-e"]), image, out],
};

function countBack(tool, wanted, isDeletion) {
  fs.rmSync(out, { recursive: true, force: true });
  fs.mkdirSync(out);
  const [program, ...words] = TOOLS[tool](isDeletion);
  const { error } = spawnSync(program, words, { cwd: folder, stdio: "ignore" });
  if (error) throw error;
  const isLeft = ({ path }) => isDeletion && path.startsWith(join(out, "files/"));
  const found = filesIn(out).filter((file) => !isLeft(file));
  const hashes = new Set(found.map(({ hash }) => hash));
  const named = new Set(found.map(({ hash, path }) => `${hash} ${basename(path)}`));
  const counts = [({ hash }) => hashes.has(hash), ({ hash, name }) => named.has(`${hash} ${name}`)];
  return counts.map((isBack) => wanted.filter(isBack).length.toLocaleString("en")).join(" / ");
}

try {
  const tar = process.argv[2] ?? join(folder, "root.tar");
  const packages = "--include=python3,perl,vim-tiny,man-db,git";
  if (!process.argv[2]) run("mmdebstrap", "--quiet", "--variant=important", packages, "bookworm", tar);
  fs.mkdirSync(root);
  makeDisk(tar);
  console.log("Files that come back with their bytes / with their bytes and their name:\n");
  console.log(`| mistake | files | ${Object.keys(TOOLS).join(" | ")} |\n| --- | --- | --- | --- | --- |`);
  for (const [name, { part, make }] of Object.entries(MISTAKES)) {
    const wanted = mounted(sound, "ro", () => filesIn(join(root, part)));
    run("cp", "--sparse=always", sound, image);
    make();
    const cells = Object.keys(TOOLS).map((tool) => countBack(tool, wanted, part !== ""));
    console.log(`| ${name} | ${wanted.length.toLocaleString("en")} | ${cells.join(" | ")} |`);
  }
} finally {
  fs.rmSync(folder, { recursive: true, maxRetries: 2 });
}
