/** Findings that are raised as a series come out as they do one by one. A problem log needs them one by one. */
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { checkImage } from "../support/check.js";
import { e2mend } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const BLOCK = 1024;
const GARBAGE = "looks like garbage";

/** Noise over the bitmaps of two groups, and over more inodes than one run takes, of which some have names. */
function overwritten(features) {
  const image = mke2fs(`-t ext4 -b ${BLOCK} -I 256 -N 4096 -O ${features}`, "16M");
  const names = Array.from({ length: 60 }, (_, index) => `write /dev/null d/é-${index}`);
  debugfs(image, ["mkdir d", ...names].join("\n"));
  const { stdout } = debugfs(image, "stats", []);
  const places = (part) => [...stdout.matchAll(new RegExp(`${part} at (\\d+)`, "g"))].map((match) => Number(match[1]));
  const bytes = readFileSync(image);
  const spoil = (block, count) =>
    bytes.set(
      createHash("shake128", { outputLength: count * BLOCK })
        .update(`${block}`)
        .digest(),
      block * BLOCK,
    );
  for (const block of [...places("block bitmap"), ...places("inode bitmap")]) spoil(block, 1);
  spoil(places("inode table")[0] + 8, 300);
  writeFileSync(image, bytes);
  debugfs(image, "set_bg 0 itable_unused 0\nset_bg 0 checksum calc", ["-w", "-n"]);
  return readFileSync(image);
}

function observe(bytes, words, env) {
  const image = scratchFile("series.img", bytes);
  const { status, output } = e2mend([...words, "-N", "disk", image], { env });
  const digest = createHash("sha256").update(readFileSync(image)).digest("hex");
  return { status, output: output.replaceAll(image, ""), digest };
}

describe.skipIf(!hasE2fsprogs).each(["metadata_csum", "^metadata_csum"])("with %s", (features) => {
  it.each(["-fy --no-salvage", "-fy", "-fy --dry-run", "-fn"])("%s says and does the same", (flags) => {
    const bytes = overwritten(features);
    const together = observe(bytes, flags.split(" "));
    expect(together).toEqual(observe(bytes, [...flags.split(" "), "-E", `problem_log=${scratchFile("log")}`]));
    expect(together.output).toMatch(/^\/d\/é-\d+ \(inode \d+\) looks like garbage/m);
  });

  it("deletes in runs what it would one by one", async () => {
    const quick = overwritten(features);
    const slow = Buffer.from(quick);
    const outcome = await checkImage(quick, "yes", { isReproducible: true });
    expect(outcome).toEqual(await checkImage(slow, "yes", { isReproducible: true, takesShortcuts: false }));
    expect(quick.equals(slow)).toBe(true);
    expect(outcome.names.filter((name) => name === "inodeIsGarbage").length).toBeGreaterThan(300);
  });

  it("heeds the config", () => {
    const shown = (config) => {
      const env = { E2FSCK_CONFIG: scratchFile("e2fsck.conf", config) };
      return observe(overwritten(features), ["-fy", "--no-salvage"], env).output;
    };
    expect(shown("[options]\nmax_count_problems = 7\n").split(GARBAGE)).toHaveLength(8);
    expect(shown('[problems]\n0x010067 = {\ndescription = "Junk %i."\n}\n')).toMatch(/^Junk \d+\. {2}Clear\? yes$/m);
  });
});
