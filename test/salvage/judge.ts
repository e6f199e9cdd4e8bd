/** What a salvaging repair must hold to, beside the sound image and a repair without salvage. */
import { rmSync } from "node:fs";
import { readFile } from "../../src/fs/file-data.js";
import { check } from "../../src/library/check.js";
import { openImage } from "../differential/damage.js";
import { e2fsck } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { listFiles } from "../support/listing.js";
import { ownersIn } from "./life.js";

const isFile = ({ mode }) => mode >> 12 === 8;
const contentOf = ({ size, hash }) => `${size} ${hash}`;
const isMarked = ({ path }) => /^\/lost\+found\/|\/#\d+(\/|$)/.test(path);

const buffers = new Map();

/** Good until the next copy for the same purpose. New memory is most of what a run would cost. */
export function copyFor(purpose, bytes) {
  if (!(buffers.get(purpose)?.length >= bytes.length)) buffers.set(purpose, Buffer.alloc(bytes.length));
  return buffers.get(purpose).subarray(0, bytes.copy(buffers.get(purpose)));
}

async function repair(damaged, salvage) {
  const bytes = copyFor(salvage, damaged);
  const report = await check(bytes, { mode: "yes", force: true, threads: 1, salvage });
  return { bytes, report, listing: report.exitCode < 4 ? listFiles(bytes) : [] };
}

export function contentsByPath(listing) {
  return new Map(listing.filter(isFile).map((file) => [file.path, contentOf(file)]));
}

function unsoundness({ bytes, report }) {
  const image = scratchFile("fs.img", bytes);
  const { status, output } = e2fsck(["-fn", image], { env: { E2FSCK_TIME: undefined } });
  rmSync(image);
  return status === 0 && report.exitCode < 4
    ? []
    : [`unsound, after exit code ${report.exitCode}: ${output.slice(0, 400)}`];
}

function losses(before, plain, salvaged) {
  const [kept, held] = [plain, salvaged].map(({ listing }) => contentsByPath(listing));
  const [keptSomewhere, heldSomewhere] = [kept, held].map((files) => new Set(files.values()));
  return [...before].flatMap(([path, content]) => {
    if (keptSomewhere.has(content) && !heldSomewhere.has(content)) return `lost: ${path}`;
    return kept.get(path) === content && held.get(path) !== content ? `out of place: ${path}` : [];
  });
}

/** A wrong name may be owned up to by a folder above it, but wrong bytes only by the file itself. */
function silentFaults(before, plain, { listing, report }) {
  const warned = new Set(report.changedFiles.filter(({ certain }) => !certain).map(({ inode }) => inode));
  const folders = listing.filter(({ inode }) => warned.has(inode)).map(({ path }) => `${path}/`);
  const [contents, unavoidable] = [new Set(before.values()), new Set(contentsByPath(plain.listing).values())];
  return listing.filter(isFile).flatMap((file) => {
    const { path, inode } = file;
    if (before.get(path) === contentOf(file) || warned.has(inode)) return [];
    if (!contents.has(contentOf(file))) return unavoidable.has(contentOf(file)) ? [] : `wrong bytes: ${path} ${inode}`;
    return isMarked(file) || warned.has(2) || folders.some((folder) => path.startsWith(folder))
      ? []
      : `wrong name: ${path}`;
  });
}

function leaks({ bytes, listing }, bearers) {
  const fs = listing.length > 0 && openImage(bytes);
  return listing.filter(isFile).flatMap(({ path, inode: number }) => {
    const inode = fs.readInode(number);
    const owners = [...ownersIn(readFile(fs, inode, 1 << 20))];
    const named = bearers.get(path.split("/").at(-1)) ?? owners;
    const isOwn = (owner) => (inode.user === 0 || owner === inode.user) && named.includes(owner);
    return owners.length <= 1 && owners.every(isOwn) ? [] : `another's data: ${path} ${number}`;
  });
}

/** `before` is `contentsByPath` of the sound image. */
export async function judge(damaged, before, bearers) {
  const [plain, salvaged] = [await repair(damaged, false), await repair(damaged, true)];
  const oldLeaks = new Set(leaks(plain, bearers).map((leak) => leak.split(" ").at(-1)));
  const astray = ({ listing }) => {
    const files = contentsByPath(listing);
    return [...before].filter(([path, content]) => files.get(path) !== content).length;
  };
  const faults = [
    ...unsoundness(salvaged),
    ...losses(before, plain, salvaged),
    ...silentFaults(before, plain, salvaged),
    ...leaks(salvaged, bearers).filter((leak) => !oldLeaks.has(leak.split(" ").at(-1))),
  ];
  return { faults, astrayWithout: astray(plain), astrayWith: astray(salvaged) };
}
