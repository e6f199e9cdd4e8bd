/** Linux writes these file systems, deletes from them, and is unmounted. */
import { randomBytes } from "node:crypto";
import * as host from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { readAttributes } from "../../src/fs/read/attributes.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { searchForDeleted } from "../../src/job/rescue/deleted/index.js";
import { canMount } from "../journal/linux.js";
import { withDisk } from "../problems/support/disk.js";
import { expectE2fsckFindsNothing } from "../problems/support/judge.js";
import { run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { rescued } from "./support.js";

const EXT4 = "-t ext4 -b 1024";

/** Each step is a transaction of its own. */
function work(image, steps, options = "") {
  const root = scratchFolder();
  const at = (path) => join(root, path);
  const tools = {
    at,
    write(path, contents) {
      host.mkdirSync(dirname(at(path)), { recursive: true });
      host.writeFileSync(at(path), contents, "latin1");
    },
    remove: (path) => host.rmSync(at(path), { recursive: true }),
    rename: (from, to) => host.renameSync(at(from), at(to)),
  };
  expectE2fsckFindsNothing(image);
  expect(
    run("mount", [
      "-t",
      "ext4",
      "-o",
      `loop,noinit_itable,${options === "noload" ? "" : "commit=600,"}${options}`,
      image,
      root,
    ]).status,
  ).toBe(0);
  try {
    for (const step of steps) {
      step(tools);
      run("sync", ["-f", root]);
    }
  } finally {
    run("umount", [root]);
  }
  return image;
}

const after = (steps, layout = EXT4, options = "") => work(mke2fs(layout, "32M"), steps, options);

function deletedIn(image) {
  return withDisk(image, (disk) =>
    [...searchForDeleted(disk.fs)].filter(Boolean).map(({ path, inode, fs, certain, reused }) => ({
      path: Buffer.from(path).toString(),
      contents: inode.isDirectory ? "folder" : Buffer.from(readFile(fs, inode, Infinity)).toString("latin1"),
      attributes: readAttributes(fs, inode).map(({ name }) => Buffer.from(name).toString()),
      mode: inode.mode & 0o777,
      certain,
      reused,
    })),
  );
}

const byPath = (files, field) => Object.fromEntries(files.map((file) => [file.path, file[field]]));

const noise = (length) => randomBytes(length).toString("latin1");
const PIECE_STEP = 65536;
const PIECES = Array.from("abcdefghijklm", (letter) => letter.repeat(1000)).join("\0".repeat(PIECE_STEP - 1000));

/** With holes between, so that it has more extents than an inode can hold. */
function writePieces(path) {
  const descriptor = host.openSync(path, "w");
  for (let at = 0; at < PIECES.length; at += PIECE_STEP) host.writeSync(descriptor, PIECES.slice(at, at + 1000), at);
  host.closeSync(descriptor);
}

const ONE = noise(5000);
const TWO = noise(5001);

/** Commits without writing back the data of any other file. */
const commit = ({ at, write }) => {
  write("other", TWO);
  const descriptor = host.openSync(at("other"), "r");
  host.fsyncSync(descriptor);
  host.closeSync(descriptor);
};

/** Makes the log go round, in a folder that was made before. */
function fillJournal({ at }) {
  const descriptor = host.openSync(at("busy"), "w");
  for (let count = 0; count < 500; count++) {
    host.writeSync(descriptor, "b".repeat(1024));
    host.fsyncSync(descriptor);
  }
  host.closeSync(descriptor);
}

describe.skipIf(!canMount(EXT4))("what Linux has deleted", () => {
  it.each([
    [EXT4, ""],
    ["-t ext3 -b 1024", ""],
    ["-t ext4 -b 2048 -I 128 -O ^metadata_csum", ""],
    ["-t ext4 -b 4096 -O inline_data,bigalloc -C 16384", ""],
    [EXT4, "data=journal"],
  ])("comes back whole after rm -rf: %s %s", (layout, options) => {
    const many = Array.from({ length: 120 }, (_, index) => [`/top/many/${"n".repeat(40)}${index}`, noise(30)]);
    const files = { "/top/a/one": ONE, "/top/long": noise(300_001), ...Object.fromEntries(many) };
    const fill = ({ write, at }) => {
      for (const [path, contents] of Object.entries(files)) write(path, contents);
      write("/kept", TWO);
      writePieces(at("/top/pieces"));
      host.symlinkSync("a/one", at("/top/short"));
      host.symlinkSync("x".repeat(200), at("/top/far"));
      host.linkSync(at("/top/a/one"), at("/top/same"));
    };
    const found = deletedIn(after([fill, ({ remove }) => remove("/top")], layout, options));
    expect(byPath(found, "contents")).toEqual({
      ...files,
      ...Object.fromEntries(["/top", "/top/a", "/top/many"].map((path) => [path, "folder"])),
      "/top/pieces": PIECES,
      "/top/short": "a/one",
      "/top/far": "x".repeat(200),
      "/top/same": ONE,
    });
    expect(found.filter(({ certain, reused }) => !certain || reused.length > 0)).toEqual([]);
    const paths = found.map(({ path }) => path);
    expect(paths.filter((path, index) => paths.indexOf(dirname(path)) > index)).toEqual([]);
  });

  it("leaves out a file that was renamed, truncated or is still linked", () => {
    const image = after([
      ({ write, at }) => {
        for (const name of ["moved", "cut", "linked"]) write(name, ONE);
        host.linkSync(at("linked"), at("other"));
      },
      ({ rename, write, remove }) => (rename("moved", "new"), write("cut", ""), remove("linked")),
    ]);
    expect(deletedIn(image)).toEqual([]);
  });

  it("gives the last name and the last contents", () => {
    const image = after([
      ({ write }) => write("first", ONE),
      ({ write, rename }) => (write("first", TWO), rename("first", "second")),
      ({ remove }) => remove("second"),
    ]);
    expect(deletedIn(image)).toMatchObject([{ path: "/second", contents: TWO, certain: true }]);
  });

  it("ties each name to its own life of an inode", () => {
    const image = after([
      ({ at }) => host.symlinkSync("one", at("a")),
      ({ remove, at }) => (remove("a"), host.symlinkSync("two", at("b"))),
      ({ remove, at }) => (remove("b"), host.symlinkSync("three", at("c"))),
    ]);
    expect(byPath(deletedIn(image), "contents")).toEqual({ "/a": "one", "/b": "two" });
  });

  it("is certain only of the last file that had a path", () => {
    const replace = (path, contents) => (tools) => (tools.write("new", contents), tools.rename("new", path));
    const image = after([
      ({ write }) => (write("gone", ONE), write("here", ONE)),
      replace("gone", TWO),
      replace("here", TWO),
      ({ remove }) => remove("gone"),
    ]);
    const found = deletedIn(image);
    expect(found.map(({ path, certain }) => `${path} ${certain}`)).toEqual([
      "/gone true",
      "/gone false",
      "/here false",
    ]);
    expect(found[0].contents).toEqual(TWO);
  });

  it.each([
    ["are in use", []],
    ["were used and freed again", [({ remove }) => remove("filler")]],
    ["were used by a file that has been emptied since", [({ write }) => write("filler", "")]],
  ])("marks blocks that %s", (_, later) => {
    const fill = ({ write }) => expect(() => write("filler", Buffer.alloc(32 << 20, 7))).toThrow(/ENOSPC/);
    // More than Linux keeps in reserve.
    const contents = "o".repeat(2 << 20);
    const image = after([({ write }) => write("old", contents), ({ remove }) => remove("old"), fill, ...later]);
    const old = deletedIn(image).find(({ path }) => path === "/old");
    const unmarked = Buffer.from(old.contents, "latin1");
    for (const { offset, length } of old.reused) unmarked.fill("o", offset, offset + length);
    expect([old.certain, old.contents === contents, unmarked.toString() === contents]).toEqual([false, false, true]);
  });

  it("marks a file whose blocks were discarded", () => {
    const image = after([({ write }) => write("old", ONE)]);
    const { physical } = withDisk(image, (disk) => new Mapping(disk.fs, disk.inode("/old")).extents[0]);
    work(image, [({ remove }) => remove("old")]);
    const zero = (count) => withDisk(image, ({ fs }) => fs.writeBlocks(physical, new Uint8Array(count * 1024)));
    zero(1);
    expect(deletedIn(image)).toMatchObject([{ certain: false }]);
    zero(5);
    expect(deletedIn(image)).toMatchObject([{ certain: false, reused: [{ offset: 0, length: ONE.length }] }]);
  });

  it("doubts a file that was deleted before its last write had blocks", () => {
    const image = after([(tools) => (tools.write("young", ONE), commit(tools), tools.remove("young"))]);
    expect(deletedIn(image)).toMatchObject([{ path: "/young", contents: "", certain: false }]);
  });

  it("doubts every file after a mount that did not use the journal", () => {
    const image = after([({ write }) => write("old", ONE), ({ remove }) => remove("old")]);
    work(image, [({ at }) => host.chmodSync(at("."), 0o700)], "noload");
    expect(deletedIn(image)).toMatchObject([{ path: "/old", contents: ONE, certain: false }]);
  });

  it("doubts a file whose last write went to a block that it had, as its size is logged before its data", () => {
    const append = (tools) => (host.appendFileSync(tools.at("young"), "more"), commit(tools), tools.remove("young"));
    const image = after([({ write }) => write("young", "some"), append]);
    expect(deletedIn(image)).toMatchObject([{ path: "/young", certain: false }]);
  });

  it("doubts a new file whose data stops short of its size, as the rest may never have been written", () => {
    const image = after([
      ({ write }) => write("a", `${"a".repeat(300)}${"\0".repeat(300)}`),
      ({ remove }) => remove("a"),
    ]);
    expect(Object.values(byPath(deletedIn(image), "certain"))).toEqual([false]);
  });

  it("gives the mode that a file had as it was deleted", () => {
    const hide = ({ at, remove }) => (host.chmodSync(at("old"), 0o600), remove("old"));
    expect(deletedIn(after([({ write }) => write("old", ONE), hide]))).toMatchObject([{ contents: ONE, mode: 0o600 }]);
  });

  it("doubts a version from before a check, which hides a mount that did not use the journal", () => {
    const image = after([({ write }) => write("old", ONE)]);
    work(image, [({ at }) => host.appendFileSync(at("old"), "more")], "noload");
    // Its time is not that of the format, and is before the next mount.
    e2fsck(["-fy", image], { env: { E2FSCK_TIME: `${Math.floor(Date.now() / 1000) - 60}` } });
    work(image, [({ remove }) => remove("old")]);
    expect(deletedIn(image).filter(({ certain }) => certain)).toEqual([]);
  });

  it("doubts a version from an earlier mount where fast commits may have been replayed since", () => {
    const image = after([({ write }) => write("old", ONE)], `${EXT4} -O fast_commit`);
    work(image, [({ at }) => host.chmodSync(at("."), 0o700), ({ remove }) => remove("old")]);
    expect(deletedIn(image).filter(({ certain }) => certain)).toEqual([]);
  });

  it("doubts a file near whose blocks a fast commit may have written", () => {
    const steps = [
      ({ write }) => ["one", "two"].forEach((name) => write(name, ONE)),
      ({ remove }) => remove("one"),
      ({ remove }) => remove("two"),
    ];
    const certainty = (options) => byPath(deletedIn(after(steps, `-t ext4 -b 4096 ${options}`)), "certain")["/one"];
    expect(["-O ^fast_commit", "-O fast_commit"].map(certainty)).toEqual([true, false]);
  });

  it("is not put in doubt by the rescue's own check", async () => {
    const image = after([({ write }) => write("old", ONE)], `${EXT4} -O orphan_file`);
    work(image, [({ at }) => host.chmodSync(at("."), 0o700)]);
    work(image, [({ remove }) => remove("old")]);
    expect((await rescued(image, { deleted: true })).grades["files-deleted/old"]).toBe("certain");
  });

  it("does not give a file the name of one that had its inode before a gap in the log", () => {
    const image = after([({ at }) => host.symlinkSync("one", at("a"))]);
    work(image, [({ remove, at }) => (remove("a"), host.symlinkSync("two", at("b")))], "noload");
    work(image, [({ at }) => host.lchownSync(at("b"), 1, 1), ({ remove }) => remove("b")]);
    const found = deletedIn(image);
    expect(found.find(({ contents }) => contents === "two").path).not.toBe("/a");
    expect(found.filter(({ certain }) => certain)).toEqual([]);
  });

  it("takes an extent block from the disk if the journal's copy is out of date", () => {
    const image = after([({ at }) => writePieces(at("old"))]);
    work(image, [({ at }) => host.appendFileSync(at("old"), ONE, "latin1")], "noload");
    work(image, [({ at }) => host.chmodSync(at("old"), 0o600), ({ remove }) => remove("old")]);
    expect(deletedIn(image)).toMatchObject([{ contents: PIECES + ONE, reused: [] }]);
  });

  it("does not take the logged block of a removed folder for data that a file got later", () => {
    const image = after(
      [({ write }) => write("grows", ""), ({ at }) => host.mkdirSync(at("folder"))],
      "-t ext3 -b 1024",
    );
    const block = withDisk(image, (disk) => disk.block("/folder", 0));
    // As after a check or a resize, no revoke record tells that the block is free.
    debugfs(image, `rmdir folder\nsetb ${block}\nbmap grows 0 ${block}\nzap_block -p 65 ${block}`);
    debugfs(image, "sif grows size 1024\nsif grows blocks 2");
    e2fsck(["-fy", image]);
    work(image, [({ at }) => host.chmodSync(at("grows"), 0o600), ({ remove }) => remove("grows")]);
    expect(byPath(deletedIn(image), "contents")["/grows"]).toBe("A".repeat(1024));
  });

  it("keeps a block of attributes", () => {
    const image = after([({ write }) => write("old", ONE)]);
    debugfs(image, `ea_set /old user.large ${"v".repeat(500)}`);
    work(image, [({ at }) => host.chmodSync(at("old"), 0o600), ({ remove }) => remove("old")]);
    expect(deletedIn(image)).toMatchObject([{ attributes: ["large"], certain: true }]);
  });

  it.each(["", "data=journal"])("finds an old file in many pieces from its freed blocks %s", (options) => {
    const fill = ({ write, at }) => {
      write("busy", "");
      // They keep the inode of the busy file in another block.
      for (let count = 0; count < 8; count++) write(`spacer-${count}`, "");
      write("/old/plain", ONE);
      writePieces(at("/old/pieces"));
    };
    const image = after([fill, fillJournal], `${EXT4} -J size=1`);
    work(image, [({ remove }) => remove("/old")], options);
    expect(deletedIn(image).filter(({ contents }) => contents !== "folder")).toMatchObject([
      // The root's block was logged only after the name had been wiped.
      { path: expect.stringMatching(/^\/(old|#\d+)\/pieces$/), contents: PIECES, certain: false },
    ]);
  });
});

it.skipIf(!hasE2fsprogs)("finds a file whose inode kept its map, by a name in a block's slack", () => {
  const image = mke2fs("-t ext2 -b 1024");
  debugfs(image, `mkdir dir\nwrite ${scratchFile("one", Buffer.from(ONE, "latin1"))} dir/one\nrm dir/one`);
  expect(deletedIn(image)).toMatchObject([{ path: "/dir/one", contents: ONE, certain: false, reused: [] }]);
});
