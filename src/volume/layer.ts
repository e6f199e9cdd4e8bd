/** What a layer is: something that can surround a file system, and has volumes inside it. */
import type { VolumeAddress } from "./address.js";
import type { Packing } from "./identify.js";
import type { OpenResources } from "./open-target.js";
import type { DiskPartition } from "./partitions/partition.js";
import type { PlacedDevice } from "./placed-device.js";

/** A volume that is one copy of several, so that a write to it alone makes them differ. */
export interface MirrorCopy {
  /** A clause that says so. */
  readonly fact: string;
  /** What must be done after a write. */
  readonly nextStep: string;
  /** Whether a write needs the user's word. Otherwise it gets a warning. */
  readonly needsConsent: boolean;
}

export interface Volume {
  /** For reading. */
  readonly device: PlacedDevice;
  /** From this, a writer opens and locks the same volume again. Missing unless the image has a path. */
  readonly address?: VolumeAddress;
  /** What was unpacked on the way to it, outermost first. */
  readonly packing: readonly Packing[];
  /** It is a file as the user has it, or as that unpacks. Nothing that a guest could have written counts as packed or virtual. */
  readonly isFile: boolean;
  /** In bytes, where the disk records it. */
  readonly sectorSize?: number;
  /** What chooses it: `2`, `vg/root`, or `vg/guest/1` for what lies in another. Missing for the whole disk. */
  readonly name?: string;
  /** Set for a logical volume. It outlasts a change of its name. */
  readonly id?: string;
  /** Set for a partition of the whole disk. */
  readonly partition?: DiskPartition;
  /** A name that its table gives it besides. Untrusted. */
  readonly label?: string;
  /** Its table says that it is Linux's. */
  readonly isLinux?: boolean;
  /** It takes in the header of the layer that it came from, as a partition of a hybrid ISO image does its table. */
  readonly includesHeaderOf?: Layer;
  /** Why it cannot be read, and what to do instead. Its device is then empty. */
  readonly obstacle?: string;
  /** Its size, where that is not its device's. */
  readonly statedSize?: number;
  /** Why it may not be written, if it may not. */
  readonly refusal?: string;
  readonly mirror?: MirrorCopy;
}

export interface LayerContents {
  /** Follows "it holds". */
  readonly description: string;
  readonly volumes: readonly Volume[];
  /** What introduces a list of the volumes. Missing if the layer only wraps one, so that there is nothing to choose. */
  readonly heading?: string;
  /** What is wrong with the layer, where it can be read all the same. */
  readonly warnings?: readonly string[];
}

export interface LayerOptions {
  /** What is chosen will be written. */
  readonly writes: boolean;
  /** The user has named a superblock, so a missing first one is no sign of a whole disk. */
  readonly expectsFileSystem?: boolean;
  /** The user has named a partition of the whole disk. */
  readonly expectsTable?: boolean;
  readonly maxUnpackedBytes?: number;
  /** What the user says that the image is. */
  readonly format?: string;
  /** The image as a command line names it. */
  readonly operand?: string;
  readonly signal?: AbortSignal;
}

export interface LayerContext extends LayerOptions {
  /** Closes what the layer opens. */
  readonly resources: OpenResources;
  /** The volumes that a layer with `spans` has claimed, this one too. */
  readonly peers: readonly Volume[];
}

export interface Layer {
  /** Reads little, and throws nothing but a ReadError. */
  probe(outer: Volume): boolean;
  /** Nothing, if a closer look shows that it is something else. Throws an OperationalError if it cannot be looked into. */
  open(outer: Volume, context: LayerContext): LayerContents | undefined | Promise<LayerContents | undefined>;
  /** Its volumes may span several outer ones, so it is opened once all of those are known. */
  readonly spans?: boolean;
}

/** Another place on the same disk. What binds the outer volume binds it too. */
export function volumeWithin(outer: Volume, device: PlacedDevice): Volume {
  const { address, packing, sectorSize, refusal, mirror } = outer;
  const inner = address && { ...address, ...device.location };
  return { device, address: inner, packing, isFile: false, sectorSize, refusal, mirror };
}

/** How a message speaks of a volume. */
export function titleOf({ name, partition }: Pick<Volume, "name" | "partition">): string {
  if (partition) return `partition ${partition.number}`;
  return name === undefined ? "the disk" : `volume ${name}`;
}
