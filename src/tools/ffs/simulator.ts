/** A file system that is nothing but its allocation, after `ffs.py` of "Operating Systems: Three Easy Pieces". */
import { posix } from "node:path";
import { SymbolPool } from "../map/symbols.js";
import { CommandError, quotedCommand } from "./commands.js";
import { emptiestGroup, nearestWithRoom, type PlacementRules, takeBlocks } from "./placement.js";
import { Slots } from "./slots.js";

export interface SimulatorSettings extends PlacementRules {
  readonly groups: number;
  readonly inodesPerGroup: number;
  readonly blocksPerGroup: number;
}

export interface SimulatedFile {
  readonly path: string;
  readonly type: "directory" | "regular";
  readonly symbol: string;
  readonly inode: number;
  /** In file order, numbered over the data blocks of all groups. */
  readonly blocks: readonly number[];
}

const ROOT = "/";

/** An operation that fails throws a CommandError, and changes nothing. */
export class Simulator {
  readonly inodes: Slots;
  readonly blocks: Slots;
  private readonly byPath = new Map<string, SimulatedFile>();
  private readonly symbols = new SymbolPool([ROOT]);

  constructor(readonly settings: SimulatorSettings) {
    this.inodes = new Slots(settings.groups, settings.inodesPerGroup);
    this.blocks = new Slots(settings.groups, settings.blocksPerGroup);
    const inode = this.inodes.take(0, ROOT);
    const block = this.blocks.take(0, ROOT);
    this.byPath.set(ROOT, { path: ROOT, type: "directory", symbol: ROOT, inode, blocks: [block] });
  }

  /** In the order of their inodes. */
  get files(): SimulatedFile[] {
    return [...this.byPath.values()].sort((first, second) => first.inode - second.inode);
  }

  create(path: string, type: SimulatedFile["type"], size: number): void {
    const { inodes, blocks, settings } = this;
    if (this.byPath.has(path)) throw new CommandError(`${quotedCommand(path)} is there already`);
    const parent = this.find(posix.dirname(path));
    if (parent.type !== "directory") throw new CommandError(`${quotedCommand(parent.path)} is not a directory`);
    if (inodes.free === 0) throw new CommandError(`no inode is free for ${quotedCommand(path)}`);
    if (blocks.free < size)
      throw new CommandError(`${quotedCommand(path)} needs ${size} block(s), with ${blocks.free} free`);
    const isSpread = type === "directory" || settings.spreadInodes;
    const wanted = isSpread ? emptiestGroup(inodes, settings.groupsAtATime) : inodes.groupOf(parent.inode);
    const group = nearestWithRoom(inodes, wanted);
    const symbol = this.symbols.take(posix.basename(path));
    const inode = inodes.take(inodes.lowestFree(group), symbol);
    const taken = takeBlocks(blocks, settings, settings.spreadData ? emptiestGroup(blocks) : group, size, symbol);
    this.byPath.set(path, { path, type, symbol, inode, blocks: taken });
  }

  delete(path: string): void {
    const file = this.find(path);
    if (file.type === "directory")
      throw new CommandError(`${quotedCommand(path)} is a directory; only files can be deleted`);
    this.inodes.release(file.inode);
    for (const block of file.blocks) this.blocks.release(block);
    this.symbols.release(file.symbol);
    this.byPath.delete(path);
  }

  /** Addresses count inodes and blocks alike: a group's inodes, then its data. */
  firstAddressOf(group: number): number {
    return group * (this.inodes.perGroup + this.blocks.perGroup);
  }

  /** The inode's address, then those of the blocks. */
  addressesOf({ inode, blocks }: SimulatedFile): number[] {
    return [
      inode + this.inodes.groupOf(inode) * this.blocks.perGroup,
      ...blocks.map((block) => block + (this.blocks.groupOf(block) + 1) * this.inodes.perGroup),
    ];
  }

  private find(path: string): SimulatedFile {
    const file = this.byPath.get(path);
    if (!file) throw new CommandError(`there is no ${quotedCommand(path)}`);
    return file;
  }
}
