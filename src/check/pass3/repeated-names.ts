/** Making the names of a directory unique, when it is rebuilt. */
import { pass2 } from "../../../problems/index.js";
import { bufferOf, roundUp } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import { type Entry, MAX_NAME_LENGTH } from "../../format/directory/directory-entry.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Hashed, hashEntries } from "../../fs/write/directory-builder.js";
import type { Directory } from "../../fs/read/directory.js";
import { EntryList } from "../../fs/read/entry-list.js";
import type { Round } from "../round.js";

/** The next name to try: `name~0`, `name~1` and so on. As in e2fsck, it grows no further than its record's padding. */
function nextName(name: string): string {
  const numbered = /^(.*)~(\d{1,9})$/s.exec(name);
  const suffix = numbered ? `~${Number(numbered[2]) + 1}` : "~0";
  const room = Math.min(roundUp(name.length, 4), MAX_NAME_LENGTH);
  return (numbered?.[1] ?? name).slice(0, Math.max(0, room - suffix.length)) + suffix;
}

class NameResolver {
  constructor(
    private readonly round: Round,
    private readonly directory: Directory,
    private readonly taken: Set<string>,
  ) {}

  /** For entries with one name. The newest inode keeps it, and each other entry is judged by the one before it. */
  resolve(entries: Entry[]): Entry[] {
    const { round, directory } = this;
    const [first, ...others] = entries.sort((one, other) => other.inode - one.inode);
    const kept = [first];
    let previous = first.inode;
    let name = bufferOf(first.name).toString("latin1");
    for (const entry of others) {
      const values = { inode: directory.inode.number, entry: EntryList.of([entry]).at(0) };
      const isRemoved =
        (entry.inode === previous && round.shouldFix(pass2.entryRepeated, values)) ||
        (directory.inode.has(InodeFlag.encrypted) && round.shouldFix(pass2.encryptedNameClash, values));
      previous = isRemoved ? 0 : entry.inode;
      if (isRemoved) {
        round.adjustLinks(entry.inode, -1);
        round.check.unprovenNames.forget(entry.inode);
        continue;
      }
      while (this.taken.has(keyOfName(directory, Buffer.from(name, "latin1")))) name = nextName(name);
      const text = Buffer.from(name, "latin1");
      this.taken.add(keyOfName(directory, text));
      kept.push(round.shouldFix(pass2.nameClash, { ...values, text }) ? { ...entry, name: text } : entry);
    }
    return kept;
  }
}

function keyOfName(directory: Directory, name: Uint8Array): string {
  return bufferOf(directory.comparable(name)).toString("latin1");
}

/** Equal names have equal hashes, so only neighbours in hash order need comparing. */
function hasRepeats(directory: Directory, { entries, order, hashes }: Hashed): boolean {
  for (let first = 0, end; first < order.length; first = end) {
    for (end = first + 1; end < order.length && hashes[order[end]] === hashes[order[first]];) end++;
    if (
      end - first > 1 &&
      new Set(Array.from(order.subarray(first, end), (index) => keyOfName(directory, entries.at(index).name))).size <
        end - first
    )
      return true;
  }
  return false;
}

/** Returns the entries that stay, under the names that they end up with. */
export function resolveRepeatedNames(round: Round, directory: Directory, hashed: Hashed): Hashed {
  if (!hasRepeats(directory, hashed)) return hashed;
  const entries = Array.from(hashed.order, (index) => hashed.entries.entryAt(index));

  const groups = groupBy(entries, (entry) => keyOfName(directory, entry.name));
  const resolver = new NameResolver(round, directory, new Set(groups.keys()));
  return hashEntries(directory, EntryList.of([...groups.values()].flatMap((group) => resolver.resolve(group))));
}
