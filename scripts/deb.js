// Builds the Debian package from dist/ as it stands: node scripts/deb.js [FOLDER]
// It needs dpkg-dev. DEBFULLNAME and DEBEMAIL name the maintainer, and SOURCE_DATE_EPOCH sets the date.
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { manPage } from "./man-page.js";
import { NOTICES_FILE } from "./notices.js";

const PROGRAM = 0o755;
const DOCS = "usr/share/doc/e2mend";
const COMPANIONS = {
  "e2mend-rescue": "copy the files out of a damaged, reformatted or lost ext2, ext3 or ext4 file system",
  "e2mend-undo": "take back a repair of an ext2, ext3 or ext4 file system",
  "e2mend-mkfs": "make an ext2, ext3 or ext4 file system",
  "e2mend-debug": "look inside or change an ext2, ext3 or ext4 file system",
  "e2mend-fixture": "build a damaged ext2, ext3 or ext4 image from a recipe",
  "e2mend-map": "show where things lie on an ext2, ext3 or ext4 file system",
  "e2mend-ffs": "simulate the allocation rules of the Fast File System",
};
/** Where the files of packaging/ go. */
const PLACES = {
  "e2mend-boot": "usr/sbin/e2mend-boot",
  "e2mend-boot.bash": "usr/share/bash-completion/completions/e2mend-boot",
  "check-mounted": "usr/libexec/e2mend/check-mounted",
  "e2mend-live.service": "usr/lib/systemd/system/e2mend-live.service",
  "e2mend-live.timer": "usr/lib/systemd/system/e2mend-live.timer",
  fsck: "usr/libexec/e2mend/fsck",
  "initramfs-hook": "usr/share/initramfs-tools/hooks/e2mend",
  "outlive-oom.conf": "usr/share/e2mend/outlive-oom.conf",
  "debian/lintian-overrides": "usr/share/lintian/overrides/e2mend",
  "debian/postinst": "DEBIAN/postinst",
  "debian/prerm": "DEBIAN/prerm",
};
/** Where Node's licence may lie, from the folder of its binary. */
const NODE_LICENCES = ["../LICENSE", "../share/doc/nodejs/LICENSE", "../share/doc/node/LICENSE"];

const root = fileURLToPath(new URL("..", import.meta.url));
const output = resolve(process.argv[2] ?? join(root, "dist"));
const { DEBFULLNAME = "The e2mend authors", DEBEMAIL, SOURCE_DATE_EPOCH } = process.env;

/** @param {string} path */
const textOf = (path) => fs.readFileSync(resolve(root, path), "utf8");

/** @param {string} message */
function stop(message) {
  console.error(message);
  return process.exit(1);
}

/** A source folder as dpkg's tools expect it, with the package's files in debian/tmp. */
class Stage {
  folder = fs.mkdtempSync(join(tmpdir(), "e2mend-deb-"));
  tree = join(this.folder, "debian/tmp");

  /**
   * Makes the folder that the file goes in.
   * @param {string} path
   */
  place(path) {
    fs.mkdirSync(dirname(join(this.tree, path)), { recursive: true });
    return join(this.tree, path);
  }

  /**
   * @param {string} path
   * @param {string | Buffer} contents
   */
  add(path, contents) {
    const mode = contents.toString().startsWith("#!") ? PROGRAM : 0o644;
    fs.writeFileSync(this.place(path), path.endsWith(".gz") ? gzipSync(contents, { level: 9 }) : contents, { mode });
  }

  /**
   * @param {string} source
   * @param {string} target
   */
  addFolder(source, target) {
    for (const file of fs.readdirSync(join(root, source)))
      this.add(join(target, file), fs.readFileSync(join(root, source, file)));
  }

  /**
   * @param {string} program
   * @param {string[]} words
   */
  run(program, words, env = {}) {
    return execFileSync(program, words, { cwd: this.folder, encoding: "utf8", env: { ...process.env, ...env } });
  }
}

/** @param {Stage} stage */
function addCommands(stage) {
  const executable = stage.place("usr/sbin/e2mend");
  stage.run(process.execPath, [join(root, "scripts/executable.js"), "e2mend", executable]);
  for (const [name, purpose] of Object.entries(COMPANIONS)) {
    const link = stage.place(`usr/sbin/${name}`);
    fs.symlinkSync("e2mend", link);
    stage.add(`usr/share/man/man8/${name}.8.gz`, manPage(name, purpose, stage.run(link, ["--help"])));
  }
  for (const name of ["e2mend", ...Object.keys(COMPANIONS)]) {
    /** @param {string} SHELL */
    const completion = (SHELL) => stage.run(stage.place(`usr/sbin/${name}`), ["--completion"], { SHELL, ZSH_NAME: "" });
    stage.add(`usr/share/bash-completion/completions/${name}`, completion("bash"));
    stage.add(`usr/share/zsh/vendor-completions/_${name}`, completion("zsh"));
  }
}

function nodeLicence() {
  const licence = NODE_LICENCES.map((path) => resolve(dirname(process.execPath), path)).find(fs.existsSync);
  return textOf(licence ?? stop(`The package must hold Node's licence, and there is none near ${process.execPath}.`));
}

/** @param {Stage} stage */
function addManuals(stage) {
  for (const page of fs.readdirSync(join(root, "man")))
    stage.add(`usr/share/man/man${page.at(-1)}/${page}.gz`, textOf(`man/${page}`));
  const others = `/usr/sbin/e2mend holds Node.js ${process.version} and some libraries. Their licences are
beside this file, in NODE-NOTICES.txt and ${NOTICES_FILE}.\n`;
  stage.add(`${DOCS}/copyright`, `${textOf("LICENSE")}\n${others}`);
  stage.add(`${DOCS}/NODE-NOTICES.txt`, nodeLicence());
  stage.add(`${DOCS}/${NOTICES_FILE}`, textOf(`dist/${NOTICES_FILE}`));
  stage.add(`${DOCS}/README.md`, textOf("README.md"));
  // Under the same names as in the repository, so that the manual's links work.
  for (const folder of ["docs", "conf", "schema"]) stage.addFolder(folder, `${DOCS}/${folder}`);
}

/** @param {Stage} stage */
function addControl(stage) {
  const { version } = JSON.parse(textOf("package.json"));
  const given = textOf("packaging/debian/control");
  const control = DEBEMAIL ? given.replace(/(?<=^Maintainer: ).*/m, () => `${DEBFULLNAME} <${DEBEMAIL}>`) : given;
  const date = new Date(SOURCE_DATE_EPOCH ? Number(SOURCE_DATE_EPOCH) * 1000 : Date.now());
  const changelog = [
    `e2mend (${version.replace("-", "~")}) unstable; urgency=medium`,
    `  * e2mend ${version}, on Node.js ${process.version}.`,
    ` -- ${/^Maintainer: (.*)/m.exec(control)?.[1]}  ${date.toUTCString().replace("GMT", "+0000")}\n`,
  ].join("\n\n");
  stage.add(`${DOCS}/changelog.gz`, changelog);
  fs.writeFileSync(join(stage.folder, "debian/control"), control);
  fs.writeFileSync(join(stage.folder, "debian/changelog"), changelog);
  stage.run("dpkg-shlibdeps", ["--warnings=0", stage.place("usr/sbin/e2mend")]);
  stage.run("dpkg-gencontrol", []);
  stage.run("sh", ["-c", "cd debian/tmp && find usr -type f | sort | xargs md5sum >DEBIAN/md5sums"]);
}

if (spawnSync("dpkg-gencontrol", ["--version"]).status !== 0)
  stop("This needs Debian's dpkg-dev: apt install dpkg-dev");
process.umask(0o022);
const stage = new Stage();
process.on("exit", () => fs.rmSync(stage.folder, { recursive: true, force: true }));
for (const [source, target] of Object.entries(PLACES)) stage.add(target, textOf(`packaging/${source}`));
addManuals(stage);
addCommands(stage);
addControl(stage);
const file = join(output, textOf(join(stage.folder, "debian/files")).split(" ")[0]);
fs.mkdirSync(output, { recursive: true });
stage.run("dpkg-deb", ["--root-owner-group", "--build", stage.tree, file]);
console.log(file);
