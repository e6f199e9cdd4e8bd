/** Names that inodes once had. They are weak evidence: a deleted name looks the same. */
import { FileType, InodeFlag } from "../format/inode-flags.js";
import { Directory } from "../fs/directory.js";
import { isWellFormed, recordsIn, tracesIn } from "./entries.js";
import type { Scene } from "./scene.js";
import { inodesToSurvey } from "./survey.js";

/** From the journal's copies of directory blocks, for the inodes that `isWanted`. */
export function* loggedNames(
  scene: Scene,
  isWanted: (inode: number) => boolean,
): Generator<void, Map<number, Uint8Array[]>> {
  const { fs, history } = scene;
  const names = new Map<number, Uint8Array[]>();
  for (const block of history?.blocks ?? []) {
    const bytes = history?.copyOf(block)?.bytes;
    for (const { inode, name, dots } of bytes && isWellFormed(fs, bytes) ? recordsIn(bytes, fs.blockSize) : [])
      if (dots === 0 && isWanted(inode)) names.set(inode, [...(names.get(inode) ?? []), new Uint8Array(name)]);
    yield;
  }
  return names;
}

function* liveInodes({ fs, states }: Scene): Generator<number> {
  const { groupCount, inodesPerGroup } = fs.geometry;
  for (let group = 0; group < groupCount; group++) {
    const end = group * inodesPerGroup + inodesToSurvey(fs, group);
    for (let number = group * inodesPerGroup + 1; number <= end; number++) if (states.isLive(number)) yield number;
  }
}

/** For each file that has no name, the newest in the journal, or else one in the slack of a directory block. */
export function* likelyNames(scene: Scene): Generator<void, Map<number, Uint8Array>> {
  const { fs, states } = scene;
  const [nameless, directories] = [new Set<number>(), [] as number[]];
  for (const number of liveInodes(scene)) {
    if (states.typeOf(number) === FileType.directory) directories.push(number);
    if (states.namesOf(number) === 0 && number >= fs.geometry.firstInode && !fs.isHiddenInode(number))
      nameless.add(number);
  }
  // An encrypted file's name is no text.
  for (const number of nameless) if (fs.readInode(number).has(InodeFlag.encrypted)) nameless.delete(number);
  const logged = nameless.size > 0 ? yield* loggedNames(scene, (inode) => nameless.has(inode)) : [];
  const names = new Map(Array.from(logged, ([inode, [name]]) => [inode, name]));
  for (const number of directories) {
    if (names.size === nameless.size) break;
    for (const { bytes } of Directory.open(fs, number).areas()) {
      for (const { inode, name, fileType } of tracesIn(fs, bytes)) {
        const fits = fileType === FileType.unknown || fileType === states.typeOf(inode);
        if (fits && nameless.has(inode) && !names.has(inode)) names.set(inode, new Uint8Array(name));
      }
    }
    yield;
  }
  return names;
}
