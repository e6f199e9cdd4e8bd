/** Where on a disk an undo file's blocks belong. */
import { OperationalError } from "../device/device.js";
import type { Location } from "../device/region.js";
import { Slice } from "../device/slice.js";
import { printable } from "../util/printable.js";
import type { VolumeChoice } from "../volume/choice.js";
import type { OpenImage } from "../volume/image.js";
import { type Volume, volumeWithin } from "../volume/layer.js";
import type { VolumeTree } from "../volume/tree.js";
import type { UndoFile } from "./reader.js";
import { belongsTo } from "./restore.js";

export interface TargetChoice extends Partial<VolumeChoice> {
  /** Where the file system starts in the device, in bytes. By default, where the undo file says. */
  readonly offset?: number;
  readonly dryRun?: boolean;
}

/** A logical volume is found by its UUID, and so also after it has been renamed or moved. */
async function findLogicalVolume(file: UndoFile, tree: VolumeTree): Promise<Volume> {
  const { volumeId, offset } = file.header;
  await tree.openAll();
  const { root } = tree;
  const named = root.all.filter(({ volume, outer }) => volume.id === volumeId && outer).map(({ volume }) => volume);
  const fits = ({ device }: Volume): boolean => belongsTo(file, new Slice(device, offset));
  const found = named.length > 1 ? named.filter(fits) : named;
  if (found.length === 1) return found[0];
  if (named.length > 1)
    throw new OperationalError(
      "the disk has several copies of the undo file's logical volume; choose one with --volume",
    );
  // The device may be that volume itself, as Linux shows it.
  if (fits(root.volume) || (!root.contents && !root.failure)) return root.volume;
  throw new OperationalError(
    `the undo file is for a logical volume that this disk does not have: ${printable(volumeId ?? "")}`,
  );
}

/** An offset alone does not say that it leads into one copy of a mirror. */
async function mirrorAt({ device: { location } }: Volume, tree: VolumeTree): Promise<Volume["mirror"]> {
  await tree.openAll();
  const startsThere = ({ region, offset = 0 }: Location): boolean =>
    region === location.region && offset === location.offset;
  return tree.root.all.find(({ volume }) => volume.mirror && startsThere(volume.device.location))?.volume.mirror;
}

/** The volume that starts with the file system. It can be read until `image` is closed. */
export async function findTarget(file: UndoFile, image: OpenImage, choice: TargetChoice): Promise<Volume> {
  const { partition, volume: name, offset, dryRun = false } = choice;
  const from = (outer: Volume, start: number): Volume => volumeWithin(outer, outer.device.stretch(start));
  const writes = !dryRun;
  if (partition !== undefined || name !== undefined) {
    const [chosen] = await image.volumes({
      howToChoose: () => "",
      ...choice,
      writes,
      canChooseAll: false,
      splitMirror: true,
    });
    return from(chosen, offset ?? 0);
  }
  // Not even a dry run unpacks the image, as the file cannot be for that.
  const tree = image.tree({ writes: true });
  const outer = file.header.volumeId === undefined ? tree.root.volume : await findLogicalVolume(file, tree);
  const target = from(outer, offset ?? file.header.offset);
  return { ...target, mirror: target.mirror ?? (await mirrorAt(target, tree)) };
}
