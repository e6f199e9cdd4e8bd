import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { HostFolder } from "../../src/system/host-folder.js";
import { hasNamespaces } from "../cli/support/processes.js";
import { pattern } from "../debug/support.js";
import { commandPath, run, runOurs } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { imageOf, valid } from "./support.js";

const rescue = (...words) => runOurs("e2mend-rescue", words);

/** Runs a script that has mounts of its own, in a new folder. */
function withMounts(script, image) {
  const alias = `rescue() { "${process.execPath}" "${commandPath("e2mend-rescue")}" "$@"; echo "code $?"; }`;
  return run("unshare", ["-m", "sh", "-c", `${alias}; mkdir m; ${script}`, image], { cwd: scratchFolder() });
}

it("prints a summary, a list, JSON and a page, with names escaped", async () => {
  const image = scratchFile("disk.img", await imageOf({ "<b>\x1b": "text", other: "" }, "clri <12>"));
  const [folder, page] = [scratchFile("out"), scratchFile("page.html")];
  const { status, stdout } = rescue("--html", page, image, folder);
  expect([status, stdout]).toEqual([4, expect.stringMatching(/3 certain, 1 lost\n.*from a backup/s)]);
  expect(readFileSync(page, "utf8")).toContain("files/&lt;b&gt;\\x1b");
  expect(rescue("--list", image).stdout).toContain("lost\tfiles/<b>\\x1b\t");
  expect(valid(JSON.parse(rescue("--list", "--json", image).stdout)).files).toHaveLength(4);
  expect(valid(JSON.parse(rescue("--json", image).stdout)).exitCode).toBe(16);
});

it("does not write its page over the disk", async () => {
  const bytes = await imageOf({});
  const [image, folder] = [scratchFile("disk.img", bytes), scratchFile("out")];
  expect(rescue("--html", image, image, folder).status).toBe(8);
  expect([readFileSync(image).equals(bytes), existsSync(folder)]).toEqual([true, false]);
});

it.skipIf(!hasNamespaces || !hasE2fsprogs)("refuses a folder on the disk itself", () => {
  const { output } = withMounts(
    'mount -o loop "$0" m; rescue "$0" m/a/b; rescue $(findmnt -no SOURCE m) m/a; ls m; umount m',
    mke2fs("-t ext4"),
  );
  expect(output).toMatch(/^code 8\ncode 8\nlost\+found\n(.*could overwrite.*\n){2}$/);
});

it.skipIf(!hasNamespaces)("checks for room, and goes on once there is more", async () => {
  const image = scratchFile("disk.img", await imageOf({ large: pattern(1_500_000) }));
  const script = `mount -t tmpfs -o size=1m none m; rescue "$0" m/out; ls m; rescue --ignore-room "$0" m/out
    mount -o remount,size=1600k m; rescue "$0" m/out; ls m/out/files; cp m/out/files/large "$0.copy"`;
  const { stdout, stderr } = withMounts(script, image);
  expect(stdout).toMatch(/^code 8\nfiles.*code 8\n.*code 0\nlarge\nlost\+found\n$/s);
  expect(stderr).toMatch(/need 1.4 MiB.*1 MiB free.*no space left/s);
  expect(readFileSync(`${image}.copy`).equals(pattern(1_500_000))).toBe(true);
});

it("gives each file a name of its own in a folder that ignores case and refuses some", () => {
  const path = scratchFolder();
  const folder = new HostFolder(path, true);
  const taken = new Set();
  const make = (bytes) => {
    const name = bytes.toString("latin1", path.length + 1);
    const code = /[:?\xff]/.test(name) || name.length > 255 ? "EINVAL" : taken.has(name.toLowerCase()) && "EEXIST";
    if (code) throw Object.assign(new Error(code), { code });
    taken.add(name.toLowerCase());
  };
  const names = [
    "README.txt",
    "readme.txt",
    "Readme.txt",
    "a:b",
    "A:B",
    "\xff",
    "..",
    "",
    "x".repeat(255),
    "X".repeat(255),
  ];
  expect(names.map((name) => folder.create(name, 7, make))).toEqual([
    ...["README.txt", "readme~7.txt", "Readme~7-2.txt", "a%3Ab", "A%3AB~7", "%FF", ".%2E", "%"],
    ...["x".repeat(255), `${"X".repeat(200)}~7`],
  ]);
  expect(readdirSync(path)).toEqual([]);
});
