/** Builds the Debian package, and tries its files where they were unpacked. It is never installed here. */
import { readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { hasLoopDevices, withLoop } from "../cli/support/processes.js";
import { isInstalled, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { standIn } from "./stand-in.js";

const { bin, version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const COMMANDS = Object.keys(bin);
const KILLER = join(ROOT, "test/job/kill-at-write.cjs");

describe.skipIf(!isInstalled("dpkg-gencontrol") || !hasE2fsprogs)("the Debian package", () => {
  let deb;
  let tree;
  let entries;
  const command = (name) => join(tree, "usr/sbin", name);

  beforeAll(() => {
    const env = { DPKG_DEB_COMPRESSOR_TYPE: "none" };
    const built = run(process.execPath, [join(ROOT, "scripts/deb.js"), scratchFolder()], { env });
    expect(built).toMatchObject({ status: 0 });
    [deb, tree] = [built.stdout.trim(), join(scratchFolder(), "tree")];
    expect(run("dpkg-deb", ["--raw-extract", deb, tree]).status).toBe(0);
    entries = run("dpkg-deb", ["--contents", deb])
      .stdout.trim()
      .split("\n")
      .map((line) => line.split(/ +/))
      .map(([mode, owner, size, , , path]) => ({ mode, owner, size: Number(size), path: path.slice(1) }));
    symlinkSync("../libexec/e2mend/fsck", command("fsck.ext4"));
  });

  it("has the version and what it depends on", () => {
    const { stdout } = run("dpkg-deb", ["--field", deb, "Package", "Version", "Depends"]);
    expect(stdout).toMatch(`Package: e2mend\nVersion: ${version}\nDepends: libc6 `);
    expect(stdout).toMatch(/libstdc\+\+6.*e2fsprogs/);
  });

  it("holds one stripped executable, and no name or config that would change the boot", () => {
    expect(entries.filter(({ size }) => size > 1 << 20).map(({ path }) => path)).toEqual(["/usr/sbin/e2mend"]);
    expect(run("readelf", ["--sections", command("e2mend")]).stdout).toMatch(/^(?![^]*\.symtab)[^]*\.dynsym/);
    const elsewhere = entries.filter(({ path }) => !path.endsWith("/") && !path.startsWith("/usr/share/"));
    expect(elsewhere.map(({ path }) => path).sort()).toEqual([
      "/usr/lib/systemd/system/e2mend-live.service",
      "/usr/lib/systemd/system/e2mend-live.timer",
      "/usr/libexec/e2mend/check-mounted",
      "/usr/libexec/e2mend/fsck",
      ...[...COMMANDS, "e2mend-boot"].map((name) => `/usr/sbin/${name}`).sort(),
    ]);
  });

  it("gives every file to root, and lets only programs run", () => {
    expect(new Set(entries.map(({ owner, mode }) => `${owner} ${mode}`))).toEqual(
      new Set(["drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--", "lrwxrwxrwx"].map((mode) => `root/root ${mode}`)),
    );
    expect(entries.filter(({ mode }) => mode.startsWith("-rwx")).map(({ path }) => path)).toEqual([
      "/usr/libexec/e2mend/check-mounted",
      "/usr/libexec/e2mend/fsck",
      "/usr/sbin/e2mend",
      "/usr/sbin/e2mend-boot",
      "/usr/share/initramfs-tools/hooks/e2mend",
    ]);
    expect(readdirSync(join(tree, "DEBIAN")).sort()).toEqual(["control", "md5sums", "postinst", "prerm"]);
    expect(run("md5sum", ["--quiet", "--check", "DEBIAN/md5sums"], { cwd: tree }).status).toBe(0);
  });

  it("has the sample config, and the licences of all that it holds", () => {
    const text = (path) => readFileSync(join(tree, "usr/share/doc/e2mend", path), "utf8");
    expect(text("conf/e2fsck.conf")).toBe(readFileSync(join(ROOT, "conf/e2fsck.conf"), "utf8"));
    expect(text("copyright")).toContain("MIT License");
    expect(text("NODE-NOTICES.txt")).toContain("Node.js is licensed");
    expect(text("THIRD-PARTY-NOTICES.txt")).toContain("yargs");
  });

  it.each(COMMANDS)("is %s under that name", (name) => {
    if (name !== "e2mend") expect(readlinkSync(command(name))).toBe("e2mend");
    expect(run(command(name), ["--version"])).toMatchObject({ status: 0, stdout: `${name} ${version}\n` });
    expect(readFileSync(join(tree, `usr/share/zsh/vendor-completions/_${name}`), "utf8")).toMatch(`#compdef ${name}\n`);
  });

  it.skipIf(!isInstalled("groff")).each([...COMMANDS, "e2mend-boot"])(
    "has a man page and completion for %s",
    (name) => {
      const page = run("zcat", [join(tree, `usr/share/man/man8/${name}.8.gz`)]).stdout;
      const shown = run("groff", ["-man", "-ww", "-Tascii", "-P-cbu"], { input: page });
      expect(shown).toMatchObject({ stderr: "", stdout: expect.stringMatching(`NAME\\s+${name} +- `) });
      const script = join(tree, "usr/share/bash-completion/completions", name);
      expect(run("bash", ["-c", `. "$0" && complete -p ${name}`, script]).status).toBe(0);
    },
  );

  it("makes ext4 when it is called mkfs.ext4", () => {
    const link = scratchFile("mkfs.ext4");
    symlinkSync(command("e2mend"), link);
    expect(run(link, ["-n", scratchFile("fs.img"), "8M"], { env: { MKE2FS_CONFIG: "" } }).stdout).toContain("extent");
  });

  it("starts itself as a helper for each of several images", () => {
    const images = [fixtureFile("clean"), fixtureFile("damaged")];
    expect(run(command("e2mend"), ["-fn", "--jobs", "2", ...images])).toMatchObject({ status: 4, stderr: "" });
  });

  describe("as fsck.ext4", () => {
    const fsck = (words, options) => run(command("fsck.ext4"), words, options);

    it("gives e2mend's verdicts, and never calls e2fsck after one", () => {
      const image = fixtureFile("damaged");
      const results = [["-fn", image], ["-fy", image], ["-fn", image], ["-n", `${image}.gone`], ["-pn"]].map((words) =>
        fsck(words),
      );
      expect(results.map(({ status }) => status)).toEqual([4, 1, 0, 8, 16]);
      expect(results.map(({ stderr }) => stderr).join()).not.toContain("e2fsck");
      expect(fsck(["-V"]).stderr).toMatch(/^e2fsck .*\n\tUsing e2mend/);
    });

    it("passes answers in, and progress out", () => {
      const options = { input: "a", env: { E2FSCK_FORCE_INTERACTIVE: "1" } };
      const words = ["-c", 'exec "$0" -f -C3 "$1" 3>&1 >/dev/null', command("fsck.ext4"), fixtureFile("damaged")];
      expect(run("sh", words, options)).toMatchObject({ status: 1, stdout: expect.stringMatching(/^1 \d+ \d+ /) });
    });

    it.each([
      ["a bad option", "--no-such-option", 9],
      ["an exception", "--require /no/such/file", 1],
    ])("falls back to e2fsck if Node stops at %s", (_, NODE_OPTIONS, status) => {
      const { stderr, ...result } = fsck(["-fn", fixtureFile("damaged")], { env: { NODE_OPTIONS } });
      expect(stderr).toMatch(new RegExp(`could not start \\(status ${status}\\)[^]*e2fsck takes over`));
      expect(result.status).toBe(4);
    });

    it("falls back to e2fsck if the system refuses memory", () => {
      const env = { NODE_OPTIONS: `--require ${join(ROOT, "test/package/refuse-memory.cjs")}` };
      const { stderr, status } = fsck(["-fn", fixtureFile("damaged")], { env });
      expect(stderr).toMatch(/has refused more memory[^]*gave up for lack of memory[^]*e2fsck takes over/);
      expect(status).toBe(4);
    });

    it.skipIf(!hasLoopDevices)("rolls back on a block device too", async () => {
      const env = { NODE_OPTIONS: `--require ${KILLER}`, KILL_AT: "9", E2FSPROGS_UNDO_DIR: scratchFolder() };
      const { status, stderr } = await withLoop(fixtureFile("damaged"), (device) => fsck(["-fy", device], { env }));
      expect(stderr).toMatch(/killed by signal 9[^]*Rolling it back[^]*e2fsck takes over/);
      expect(status).toBe(1);
    });

    it("gives e2fsck all of a repair or none of it, after a kill at any write", () => {
      const bin = scratchFolder();
      const [image, copy] = [fixtureFile("clean"), scratchFile("as-e2fsck-found-it")];
      debugfs(image, "set_super_value state 0\nset_inode_field docs/note.txt links_count 3\nfreeb 1 20");
      const original = readFileSync(image);
      expect(fsck(["-y", image]).status).toBe(1);
      const repaired = readFileSync(image);
      // Only the check is killed, and a stand-in keeps what e2fsck is given.
      const killer = `NODE_OPTIONS="--require ${KILLER}"`;
      standIn(bin, "e2mend", `[ $1 != --internal-watched ] || export ${killer}; exec ${command("e2mend")} "$@"`);
      standIn(bin, "e2fsck", `cp "$2" ${copy}; exec /sbin/e2fsck "$@"`);
      symlinkSync(command("fsck.ext4"), join(bin, "fsck.ext4"));
      let rolledBack = 0;
      for (let write = 0; ; write++) {
        writeFileSync(image, original);
        const env = { KILL_AT: String(write), E2FSPROGS_UNDO_DIR: scratchFolder() };
        const { status, stderr } = run(join(bin, "fsck.ext4"), ["-y", image], { env });
        if (!stderr.includes("killed by signal 9")) break;
        if (stderr.includes("Rolling it back")) rolledBack++;
        const isUntouched = readFileSync(copy).equals(original);
        if (!isUntouched) expect(readFileSync(copy).equals(repaired), `killed at write ${write}`).toBe(true);
        expect([status, e2fsck(["-fn", image]).status]).toEqual([isUntouched ? 1 : 0, 0]);
      }
      expect(rolledBack).toBeGreaterThan(2);
    });
  });
});
