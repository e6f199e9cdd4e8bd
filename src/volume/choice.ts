/** How the user says which file systems of a disk are meant. Every command and library function does so in these terms. */
import { shellWord } from "../util/shell-word.js";
import type { LayerOptions, Volume } from "./layer.js";
import type { VolumeNode } from "./node.js";

export interface Selector {
  /** `all` is every file system, through every layer. With `volume`, it counts within that. */
  readonly partition?: number | "all";
  /** A name that `--list` shows, such as GROUP/NAME. */
  readonly volume?: string;
}

/** What the user of a tool that works on one file system chooses. */
export interface VolumeChoice extends Selector {
  readonly partition?: number;
  readonly maxUnpackedBytes?: number;
  /** One copy of a mirror may be written by itself. */
  readonly splitMirror?: boolean;
  /** What the user is to type to choose. */
  readonly howToChoose: (selector: Selector) => string;
}

export interface Choice extends Selector, Omit<VolumeChoice, "partition">, LayerOptions {
  /** `all` does not pass over what may hide a file system. */
  readonly strict?: boolean;
  /** The backup superblock that the user has named. */
  readonly backup?: { readonly block: number; readonly blockSize?: number };
  /** The operand that means the very start of the disk, whatever table lies there. */
  readonly insistentOperand?: string;
  /** What the volume holds is to be overwritten, so it may be anything. */
  readonly takesAsItIs?: boolean;
  /** What is meant lies under what the volume holds now. */
  readonly unformats?: boolean;
  /** False for a tool that takes one file system only. */
  readonly canChooseAll?: boolean;
}

export interface VolumeNotice {
  readonly level: "info" | "warning";
  readonly text: string;
}

export interface PickedNode {
  readonly node: VolumeNode;
  /** It was picked only to fail a strict check, for this reason. */
  readonly strictFault?: string;
  readonly notices?: readonly VolumeNotice[];
}

export function selectorOf({ name, partition }: Pick<Volume, "name" | "partition">): Selector {
  return partition ? { partition: partition.number } : { volume: name };
}

/** As a command line has it. Empty for the whole disk. */
export function flagsFor({ partition, volume }: Selector): string[] {
  return [
    ...(volume === undefined ? [] : [`--volume ${shellWord(volume)}`]),
    ...(partition === undefined ? [] : [`--partition ${partition}`]),
  ];
}

/** As a program has it. */
export function optionsFor({ partition, volume }: Selector): string {
  return volume === undefined ? `{ partition: ${partition} }` : `{ volume: ${JSON.stringify(volume)} }`;
}
