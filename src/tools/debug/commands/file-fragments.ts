/** filefrag: how many pieces files are in. */
import type { Extent } from "../../../format/inode/extent-node.js";
import { type Inode, SECTOR_SIZE } from "../../../format/inode/inode.js";
import { Directory } from "../../../fs/read/directory.js";
import { appendExtent } from "../../../fs/mapping/extent-tree.js";
import type { CommandWords, Command } from "../command.js";
import { entriesOf, piecesOf, reportOn } from "../contents.js";
import type { Session } from "../session.js";
import { pad } from "../text.js";

function printTable(session: Session, inode: Inode, name: string, runs: readonly Extent[]): void {
  const { fs } = session;
  const logicalWidth = Math.max(7, String(Math.ceil(inode.size / fs.blockSize)).length);
  const physicalWidth = Math.max(8, String(fs.geometry.blockCount).length);
  const widths = [4, logicalWidth, physicalWidth, physicalWidth, logicalWidth];
  const row = (...cells: (string | number)[]): void =>
    session.print(cells.map((cell, column) => pad(cell, widths[column])).join(" "));
  const blocks = Math.floor((fs.sectorsOf(inode) * SECTOR_SIZE) / fs.blockSize);
  session.print(`\n${name} has ${blocks} block(s), i_size is ${inode.size}`);
  row("ext", "logical", "physical", "expected", "length");
  runs.forEach(({ logical, physical, length }, index) => {
    const last = index > 0 ? runs[index - 1] : undefined;
    row(
      index,
      logical,
      physical,
      last && last.logical + last.length === logical ? last.physical + last.length : "",
      length,
    );
  });
}

function describeFragments(session: Session, inode: Inode, name: string, verbose: boolean): void {
  const runs: Extent[] = [];
  for (const piece of piecesOf(session, inode, reportOn(session, name)))
    if (piece.height === 0) appendExtent(runs, { ...piece, unwritten: false });
  if (verbose) printTable(session, inode, name, runs);
  session.print(`${name}: ${runs.length} contiguous extents${inode.isDirectory ? " (dir)" : ""}`);
}

function reportFileFragments(session: Session, { operands: [path = "."], flags }: CommandWords): void {
  const { fs } = session;
  const top = session.inode(path);
  const listsEntries = top.isDirectory && !flags.has("d");
  if (!listsEntries) describeFragments(session, top, path, flags.has("v"));
  // A map goes on to the entries that are added while it is walked, and holds each directory once.
  const queue = new Map(listsEntries ? [[top.number, path]] : []);
  for (const [number, folder] of queue) {
    for (const entry of entriesOf(session, Directory.open(fs, number), reportOn(session, folder))) {
      const name = `${folder}/${session.shown(entry.name)}`;
      session.attempt(name, () => {
        const inode = fs.readInode(entry.inode);
        describeFragments(session, inode, name, flags.has("v"));
        if (flags.has("r") && inode.isDirectory && !queue.has(inode.number)) queue.set(inode.number, name);
      });
    }
  }
  session.print();
}

export const FILE_FRAGMENTS: Command = {
  names: ["filefrag"],
  usage: "[-dvr] [FILE]",
  help: "Count the pieces of a file, or of those in a directory",
  paged: true,
  run: reportFileFragments,
};
