import { cpSync, realpathSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { findDeviceUse } from "../../src/system/device-use.js";
import { commandPath, e2mend, ENVIRONMENT, isInstalled, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile, scratchFolder } from "../support/files.js";
import { hasLoopDevices, hasNamespaces, hasScript, startAtTerminal, whileHeld, withLoop } from "./support/processes.js";

function linkedAs(name) {
  const link = scratchFile(name);
  symlinkSync(commandPath("e2mend"), link);
  return link;
}

/** Sound, but not cleanly unmounted, and with a wrong count that -p may put right. */
function dirtyImage() {
  const image = fixtureFile("clean");
  debugfs(image, "set_super_value state 0\nset_inode_field docs/note.txt links_count 3");
  return image;
}

async function whileMounted(source, options, use) {
  const point = scratchFolder();
  expect(run("mount", ["-t", "ext4", "-o", options, source, point])).toMatchObject({ status: 0 });
  try {
    return await use(point);
  } finally {
    run("umount", [point]);
  }
}

it.skipIf(process.platform === "win32").each(["fsck.ext2", "fsck.ext3", "fsck.ext4", "e2fsck"])(
  "works through a link named %s",
  (name) => expect(run(linkedAs(name), ["-fy", fixtureFile("damaged")]).status).toBe(1),
);

it("installs under none of e2fsprogs' names", () => {
  const { bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect(Object.keys(bin).filter((name) => !name.startsWith("e2mend"))).toEqual([]);
});

describe.skipIf(!hasLoopDevices || !hasE2fsprogs)("on a loop device", () => {
  const fsck = (words, options = {}) => {
    const env = { PATH: `${dirname(linkedAs("fsck.ext4"))}:${ENVIRONMENT.PATH}`, FSTAB_FILE: scratchFile("fstab", "") };
    return run("fsck", ["-T", "-t", "ext4", ...words], { env, ...options });
  };

  it.skipIf(!isInstalled("fsck"))("util-linux's fsck -a preens through us", async () => {
    const image = dirtyImage();
    await withLoop(image, (device) => {
      expect(fsck(["-a", device])).toMatchObject({ status: 1, stdout: expect.stringContaining("records 3 link(s)") });
      expect(fsck(["-a", device])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^clean: clean, /) });
    });
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });

  it.skipIf(!isInstalled("fsck"))("fsck -C gets the bar, and fsck -C FD the lines", () =>
    withLoop(fixtureFile("clean"), (device) => {
      expect(fsck(["-C", "-a", "-f", device])).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/: \|=* *\|/),
      });
      expect(fsck(["-C2", "-a", "-f", device]).stderr).toMatch(/^1 \d+ 3 clean\n[^]*\n5 6 6 clean\n$/);
    }),
  );

  it("knows the device's true size", () =>
    withLoop(
      fixtureFile("clean"),
      (device) =>
        expect(e2mend(["-fn", device])).toMatchObject({ status: 8, output: expect.stringMatching(/5120|5242880/) }),
      ["--sizelimit", String(5 << 20)],
    ));

  it("a device that something holds is refused", () =>
    withLoop(fixtureFile("damaged"), (device) =>
      whileHeld(device, () => {
        expect(e2mend(["-fy", device])).toMatchObject({ status: 8, stderr: expect.stringContaining("is in use") });
        expect(e2mend(["-fn", device])).toMatchObject({ status: 4, stdout: expect.stringContaining("is in use") });
      }),
    ));

  it("an image that is merely attached may be repaired", async () => {
    const image = fixtureFile("damaged");
    await withLoop(image, () => expect(e2mend(["-fy", image]).status).toBe(1));
  });

  it("a mounted device, its image and a second loop device over that are refused", async () => {
    const image = fixtureFile("clean");
    await withLoop(image, (device) =>
      whileMounted(device, "rw", async (point) => {
        const refused = { status: 8, stderr: expect.stringContaining(`is mounted on ${point}`) };
        for (const words of [
          ["-p", device],
          ["-fy", device],
          ["-fy", image],
        ])
          expect(e2mend(words)).toMatchObject(refused);
        await withLoop(image, (second) => expect(e2mend(["-fy", second])).toMatchObject(refused));
        expect(e2mend(["-n", device])).toMatchObject({ status: 0, stdout: expect.stringContaining("is mounted on") });
      }),
    );
  });

  it("only the mounted stretch of an image is in use", async () => {
    const image = scratchFile("two.img", Buffer.concat([fixtureBytes("clean"), fixtureBytes("damaged")]));
    const size = fixtureBytes("clean").length;
    await whileMounted(image, `ro,loop,sizelimit=${size}`, () => {
      expect(findDeviceUse(image)).toMatchObject({ isMounted: true, isReadOnlyRoot: false });
      expect(findDeviceUse(image, [{ offset: size, length: Infinity }])).toBeUndefined();
    });
  });

  it.skipIf(!hasScript)("at a terminal there is a question, whose default is no", () =>
    withLoop(fixtureFile("clean"), (device) =>
      whileMounted(device, "ro", async () => {
        for (const [mode, key, status] of [
          ["-fy", "\r", 8],
          ["-f", "a", 8],
          ["-y", "y", 0],
          ["-y", "\x1by?\r\r", 8],
          ["-y", "\x1b[0n?\ry", 0],
        ]) {
          const running = startAtTerminal([mode, device]);
          await running.shows(/Go on all the same\? \[y\/N\]/);
          running.child.stdin.write(key);
          await running.status;
          expect(running.output).toContain(`exit ${status}`);
        }
      }),
    ),
  );

  it("-F, -cc and discard work on a block device with 4 KiB sectors", async () => {
    const image = mke2fs("-t ext4 -b 1024", "8M");
    const work = (device) => e2mend(["-fy", "-F", "-cc", "-E", "discard", device]);
    const { status, output } = await withLoop(image, work, ["--sector-size", "4096"]);
    expect([status, output]).toEqual([0, expect.stringMatching(/with 0 block[^]*Discarded \d/)]);
    expect(output).not.toContain("not flushed");
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });

  it.skipIf(!hasNamespaces)("LABEL= and UUID= follow udev's links", () =>
    withLoop(fixtureFile("clean"), (device) => {
      const dev = scratchFolder();
      for (const kind of ["label", "uuid"]) mkdirSync(join(dev, `disk/by-${kind}`), { recursive: true });
      run("cp", ["-a", device, "/dev/null", dev]);
      symlinkSync(device, join(dev, String.raw`disk/by-label/my\x20data`));
      symlinkSync(device, join(dev, "disk/by-uuid/abcd-01"));
      const script = `mount --bind ${dev} /dev; for name in "LABEL=my data" UUID=ABCD-01 LABEL=none; do "$0" -p "$name"; done`;
      const { stdout, stderr } = run("unshare", ["-m", "sh", "-c", script, commandPath("e2mend")]);
      expect(stdout).toMatch(/^(clean: clean, .*\n){2}$/);
      expect(stderr).toContain("no device has LABEL=none");
    }),
  );
});

describe.skipIf(!hasNamespaces || !hasE2fsprogs)("the single executable", () => {
  let root;
  let image;
  /** Runs shell commands in a mount namespace of their own, which takes their mounts with it. */
  const isolated = (script, options) => run("unshare", ["-m", "sh", "-ec", script], options);

  beforeAll(() => {
    root = scratchFolder();
    const executable = join(root, "fsck.ext4");
    expect(run(process.execPath, [join(ROOT, "scripts/executable.js"), "e2mend", executable]).status).toBe(0);
    for (const library of run("ldd", [executable]).stdout.match(/\/\S+/g) ?? [])
      cpSync(realpathSync(library), join(root, library));
    for (const folder of ["proc", "dev"]) mkdirSync(join(root, folder));
    writeFileSync(join(root, "image"), "");
  });

  const inChroot = (image, words, options) =>
    isolated(
      `mount --bind ${root} ${root}; mount -o remount,bind,ro ${root}; mount --bind ${image} ${root}/image
       exec chroot ${root} /fsck.ext4 ${words} /image`,
      options,
    );

  it("preens a dirty image in a read-only chroot that has no Node", () => {
    const image = dirtyImage();
    const result = inChroot(image, "-p", { env: { E2FSPROGS_UNDO_DIR: undefined, E2FSCK_CONFIG: undefined } });
    expect(result).toMatchObject({ status: 1, stderr: "", stdout: expect.stringContaining("records 3 link(s)") });
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });

  it("asks questions there too", () => {
    const options = { input: "a", env: { E2FSCK_FORCE_INTERACTIVE: "1" } };
    expect(inChroot(fixtureFile("damaged"), "-f", options)).toMatchObject({ status: 1, stderr: "" });
  });

  /** Runs from a root of its own on a loop device, mounted read-only, and checks that device. */
  async function checkOwnRoot(words, hasProc) {
    image ??= mke2fs(`-t ext4 -O ^has_journal -d ${root}`, "400M");
    expect(e2fsck(["-fn", image]).status).toBe(0);
    const [dev, point] = [scratchFolder(), scratchFolder()];
    return withLoop(image, (device) => {
      run("cp", ["-a", device, dev]);
      return isolated(`mount -o ro ${device} ${point}; mount --bind ${dev} ${point}/dev
        ${hasProc ? `mount -t proc proc ${point}/proc` : ""}
        exec chroot ${point} /fsck.ext4 ${words} ${device}`);
    });
  }

  it.each([true, false])(
    "is let at the root that it runs from, mounted read-only (with /proc: %s)",
    async (hasProc) => {
      expect(await checkOwnRoot("-p", hasProc)).toMatchObject({
        status: 0,
        stdout: expect.stringContaining(": clean, "),
      });
    },
  );

  it("changes that root, and asks for a reboot", async ({ skip }) => {
    const { status, output } = await checkOwnRoot("-fyD", true);
    skip(/busy/.test(output), "this kernel allows no write to a mounted device");
    expect([status & ~1, output]).toEqual([2, expect.stringContaining("***** REBOOT SYSTEM *****")]);
    expect(e2fsck(["-fn", image]).status).toBe(0);
  });
});
