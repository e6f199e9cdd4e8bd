/** Images that are damaged, or made to do harm. */
import { lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { makeFileSystem } from "../../src/library/make.js";
import { NOW } from "../support/commands.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { debug, pattern, sampleFolder } from "./support.js";

const folder = sampleFolder();
const UUID = "0e2e0e2e-0000-4000-8000-000000000001";

async function make(type, features = []) {
  const bytes = new Uint8Array(2 << 20);
  const fixed = { time: NOW, uuid: UUID, hashSeed: UUID, source: join(folder, "tree") };
  await makeFileSystem(bytes, { type, features, blockSize: 1024, inodeCount: 128, ...fixed });
  return bytes;
}

let ext2;
beforeAll(async () => (ext2 = await make("ext2")));

/** Gives entries names that no command would. Both spellings of each have one length. */
async function crafted(script, renames = {}) {
  const bytes = Buffer.from(ext2);
  expect((await debug(bytes, `lcd ${folder}; ${script}`)).errors).toEqual([]);
  for (const [name, other] of Object.entries(renames)) bytes.write(other, bytes.indexOf(name), "latin1");
  return bytes;
}

describe("rdump", () => {
  /** Copies into a folder that has a neighbour, which must stay as it is. */
  async function rdump(script, renames, prepare = () => undefined, source = "/") {
    const around = scratchFolder();
    const [target, outside] = ["target", "outside"].map((name) => join(around, name));
    for (const path of [target, outside]) mkdirSync(path);
    writeFileSync(join(outside, "kept"), "kept");
    prepare(target, outside);
    const { errors } = await debug(await crafted(script, renames), `rdump ${source} ${target}`, { write: false });
    expect([readdirSync(around).sort(), readdirSync(outside)]).toEqual([["outside", "target"], ["kept"]]);
    expect(readFileSync(join(outside, "kept"), "utf8")).toBe("kept");
    expect(readFileSync(join(target, "small"), "utf8")).toBe("hello\n");
    return { target, messages: errors.map(({ message }) => message) };
  }

  it("leaves out names with a slash or a NUL", async () => {
    const renames = { AAAAAAAAAAAAAAA: "../outside/kept", BBBB: "x\0yz" };
    const { messages } = await rdump("write value AAAAAAAAAAAAAAA; write value BBBB", renames);
    expect(messages).toEqual([expect.stringMatching(/outside\/kept.*left out/), expect.stringMatching(/x\\x00yz/)]);
  });

  it("does not go through a link that shares its name with a directory or file", async () => {
    const script =
      "symlink AAAA ../outside; mkdir BBBB; write value BBBB/new; symlink CCCC ../outside/kept; write value DDDD";
    const { messages } = await rdump(script, { BBBB: "AAAA", DDDD: "CCCC" });
    expect(messages).toEqual([
      expect.stringMatching(/AAAA' is listed twice/),
      expect.stringMatching(/CCCC' is listed/),
    ]);
  });

  it("does not go through links that the destination holds", async () => {
    const { target, messages } = await rdump("", {}, (into, outside) => {
      symlinkSync(outside, join(into, "d"));
      symlinkSync(join(outside, "kept"), join(into, "small"));
    });
    expect(messages).toEqual([expect.stringMatching(/'\/d': cannot make/)]);
    expect(lstatSync(join(target, "small")).isFile()).toBe(true);
  });

  it("takes a source that ends in .. for its contents", async () => {
    expect((await rdump("", {}, undefined, "d/..")).messages).toEqual([]);
  });

  it("goes on past damage, lists it, and keeps what can be read", async () => {
    const script = "sif d/mid block[1] 9999999; ln / d/loop; zap -f big -p 255 1; clri sparse; sif long size 0";
    const { target, messages } = await rdump(script);
    for (const name of ["/d/mid' points", "/d/loop': this dir", "/big' has damaged", "/sparse' is of no", "/long'"])
      expect(messages.join("\n")).toContain(name);
    expect(readFileSync(join(target, "d/mid")).equals(pattern(30_000).fill(0, 1024, 2048))).toBe(true);
    expect(readdirSync(join(target, "big")).length).toBeGreaterThan(30);
  });

  it("and dump do not overwrite the image", async () => {
    const path = scratchFile("small", ext2);
    const { errors } = await debug(
      path,
      `dump sparse ${path}; rdump small ${path}/..; rdump small ${join(path, "..")}`,
    );
    expect(errors.filter(({ message }) => message.includes("the open file system itself"))).toHaveLength(2);
    expect(Buffer.compare(readFileSync(path), ext2)).toBe(0);
  });
});

it("prints no control character of an image", async () => {
  const bytes = await crafted("write value AAAA; symlink to BBBB; ssv volume_name CCCC", {
    AAAA: "\x1b[2J",
    BBBB: "\x1b[2J",
    CCCC: "\x1b[2J",
  });
  const inodes = Array.from({ length: 120 }, (_, index) => index + 1).join(" ");
  const { output } = await debug(bytes, `ls; ls -l; ls -p; filefrag; ncheck ${inodes}; stat to; stats`);
  expect([output.includes("\x1b"), output.match(/\\x1b\[2J/g).length]).toEqual([false, 7]);
});

it("ends at a circle of links", async () => {
  const { errors } = await debug(await crafted("symlink a b; symlink b a"), "ls a/");
  expect(errors[0].message).toMatch(/circle/);
});

const LOOK =
  "stats; ls -lcd; ls -d big; ls -p d; htree big; stat sparse; stat d/mid; stat long; ex sparse; filefrag -rv; " +
  "id -x d; ea_list small; ncheck 12 20; icheck 100; lsdel; freefrag; logdump -aSO; lq user; cd d/empty; pwd; cd /";
const CHANGE =
  "mkdir d/new; ln small big/x; rm sparse; punch d/mid 3; fallocate small 2 9; ea_set small user.a b; rmdir d/empty; " +
  "expand d; bmap -a d/mid 9; jo; jw -r 5; jr";

it.each([
  ["ext2", []],
  ["ext4", ["^metadata_csum", "^metadata_csum_seed", "inline_data", "quota"]],
])("meets any damage to %s with an error, and never a fault of its own", async (type, features) => {
  const original = await make(type, features);
  const used = [];
  for (let at = 1024; at < original.length; at += 4) if (original[at] !== 0 && original[at + 3] < 8) used.push(at);
  const near = fc.oneof(fc.nat(60), fc.nat(used.length - 1));
  const edits = fc.array(fc.tuple(near, fc.nat(7), fc.nat(255)), { minLength: 1, maxLength: 30, size: "max" });
  const property = fc.asyncProperty(edits, async (list) => {
    const bytes = original.slice();
    for (const [place, offset, value] of list) bytes[used[place] + offset] = value;
    const result = await debug(bytes, `${LOOK}; ${CHANGE}`).catch((error) => error);
    if (result instanceof Error && !(result instanceof OperationalError)) throw result;
  });
  await fc.assert(property, { numRuns: 40, seed: 1 });
});
