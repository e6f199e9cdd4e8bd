/** Directory indexes, and the hashes that order them. */
import { OperationalError } from "../../../device/device.js";
import { viewOf } from "../../../util/bytes.js";
import { foldName } from "../../../format/directory/casefold.js";
import { addNew } from "../../../util/collections.js";
import type { EntryView } from "../../../format/directory/directory-entry.js";
import { IndexNode, maxIndexLevels } from "../../../format/directory/index-node.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import { HashVersion, NameHasher } from "../../../format/directory/name-hash.js";
import type { Area, Directory } from "../../../fs/read/directory.js";
import { DamageError } from "../../../fs/errors.js";
import type { CommandWords, Command } from "../command.js";
import { parseEncoding, parseHashVersion } from "../fields/values.js";
import type { Session } from "../session.js";
import { bytesOfText, Columns, hex, quoted } from "../text.js";
import { parseUuid } from "../words.js";

class TreePrinter {
  private readonly seen = new Set<number>();
  private readonly root: IndexNode;

  constructor(
    private readonly session: Session,
    private readonly directory: Directory,
  ) {
    this.root = new IndexNode(this.read(0).bytes, true);
  }

  print(): void {
    const { root, session } = this;
    session.print(`Root node dump:\n\t Reserved zero: ${root.reserved}\n\t Hash Version: ${root.hashVersion}`);
    session.print(`\t Info length: ${root.infoLength}\n\t Indirect levels: ${root.levels}`);
    session.print(`\t Flags: ${root.rootFlags === 0 ? 0 : `0x${hex(root.rootFlags)}`}`);
    if (root.levels >= maxIndexLevels(true)) throw new DamageError("the index is deeper than any can be");
    this.printNode(root, root.levels);
  }

  private read(logical: number): Area {
    if (!addNew(this.seen, logical)) throw new DamageError("the index points to it twice");
    const area = this.directory.area(logical);
    if (!area) throw new DamageError(`the directory has no block ${logical}`);
    return area;
  }

  private printNode(node: IndexNode, levelsBelow: number): void {
    const { session } = this;
    session.print(`Number of entries (count): ${node.count}\nNumber of entries (limit): ${node.capacity}`);
    if (!node.isWithinBlock) throw new DamageError("an index node does not fit its block");
    if (session.fs.hasChecksums && node.hasTail) session.print(`Checksum: 0x${hex(lastWordOf(node.bytes), 8)}`);
    if (session.volume.verifies && !node.checksumIsValid(this.directory.checksumSeed))
      session.fail("an index node does not match its checksum");
    const entries = Array.from({ length: node.count }, (_, entry) => entry);
    const describe = (entry: number, mark = ""): string =>
      `Entry #${entry}: Hash 0x${hex(node.hash(entry), 8)}${mark}, block ${node.child(entry)}`;
    for (const entry of entries) session.print(describe(entry, node.hash(entry) & 1 ? " (**)" : ""));
    session.print();
    for (const entry of entries) {
      session.print(describe(entry));
      session.attempt(`block ${node.child(entry)}`, () => {
        const area = this.read(node.child(entry));
        if (levelsBelow > 0) this.printNode(new IndexNode(area.bytes, false), levelsBelow - 1);
        else this.printLeaf(area);
      });
    }
    session.print("---------------------");
  }

  private hashesOf(area: Area, record: EntryView): [hash: number, minor: number] {
    const { directory } = this;
    const { storesHashes, fs } = directory;
    if (!record.fitsBefore(area.end, storesHashes)) return [0, 0];
    const hash = 2 * directory.halfHashOf(record, this.root.hashVersion);
    return [hash, storesHashes ? record.view.getUint32(record.storedHashOffset + 4, true) : fs.hasher.minor];
  }

  private printLeaf(area: Area): void {
    const { session, directory } = this;
    const columns = new Columns(session.write);
    session.print(`Reading directory block ${area.logical}, phys ${directory.mapping.lookup(area.logical)}`);
    for (const record of directory.records(area)) {
      const [hash, minor] = this.hashesOf(area, record);
      const hashes = `0x${hex(hash, 8)}-${hex(minor, 8)}`;
      columns.add(`${record.inode} ${hashes} (${record.recordLength}) ${session.shown(record.name)}   `);
    }
    if (area.end < area.bytes.length) columns.add(`leaf block checksum: 0x${hex(lastWordOf(area.bytes), 8)}  `);
    columns.end();
  }
}

function lastWordOf(bytes: Uint8Array): number {
  return viewOf(bytes).getUint32(bytes.length - 4, true);
}

function hashName(session: Session, { operands: [name], flags }: CommandWords): void {
  const [version, seed, encoding] = ["h", "s", "e"].map((letter) => flags.get(letter));
  if (encoding !== undefined) parseEncoding(encoding);
  const hasher = new NameHasher(seed === undefined ? new Uint8Array(16) : parseUuid(seed), false);
  const bytes = flags.has("c") ? foldName(bytesOfText(name)) : bytesOfText(name);
  const hash = hasher.hash(
    version === undefined ? HashVersion.legacy : parseHashVersion(version, HashVersion.tea),
    bytes,
  );
  session.print(`Hash of ${name} is 0x${hex(hash)} (minor 0x${hex(hasher.minor)})`);
}

export const HASH_COMMANDS: readonly Command[] = [
  {
    names: ["htree", "htree_dump"],
    usage: "DIRECTORY",
    help: "Show the index of a directory",
    paged: true,
    run(session: Session, { operands: [path] }: CommandWords): void {
      const directory = session.directory(path);
      if (!directory.inode.has(InodeFlag.indexed) || directory.isInline)
        throw new OperationalError(`${quoted(path)} has no index`);
      new TreePrinter(session, directory).print();
    },
  },
  {
    names: ["hash", "dx_hash"],
    usage: "[-c] [-h ALGORITHM] [-s SEED] [-e ENCODING] NAME",
    help: "Show the hash of a name; -c folds its case",
    run: hashName,
  },
];
