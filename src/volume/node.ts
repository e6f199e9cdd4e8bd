import type { OperationalError } from "../device/device.js";
import type { LayerContents, Volume } from "./layer.js";

/** A volume, with the one that it lies in and those that have been found inside it. */
export class VolumeNode {
  /** What a layer found in it. Missing for a file system, and for whatever else no layer claims. */
  contents: LayerContents | undefined;
  inner: readonly VolumeNode[] = [];
  /** Why it could not be looked into. */
  failure: OperationalError | undefined;

  constructor(
    readonly volume: Volume,
    readonly outer?: VolumeNode,
  ) {}

  /** The one volume inside a layer that offers no choice. */
  get wrapped(): VolumeNode | undefined {
    return this.contents?.heading === undefined ? this.inner.at(0) : undefined;
  }

  /** From the whole disk to this one. */
  get route(): VolumeNode[] {
    return [...(this.outer?.route ?? []), this];
  }

  /** This one, and all that have been opened inside it. */
  get all(): VolumeNode[] {
    return [this, ...this.inner.flatMap((node) => node.all)];
  }
}
