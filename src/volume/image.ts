/** An image as people have it: perhaps packed, perhaps a whole disk. This is how every command gets to a file system. */
import { type Device, OperationalError, ReadError } from "../device/device.js";
import { printable } from "../util/printable.js";
import { shellPath } from "../util/shell-word.js";
import { sectorSizeOf } from "../system/kernel-files.js";
import type { VolumeAddress } from "./address.js";
import type { Choice, PickedNode, VolumeChoice, VolumeNotice } from "./choice.js";
import type { LayerOptions, Volume } from "./layer.js";
import { OpenResources } from "./open-target.js";
import { PlacedDevice } from "./placed-device.js";
import { VolumeTree } from "./tree.js";

/** One file system of an image. */
export interface ChosenVolume extends Volume {
  readonly notices: readonly VolumeNotice[];
  /** Set only if it was chosen to be written, and may not be. */
  readonly refusal?: string;
  /** It was chosen only to fail a strict check, for this reason. */
  readonly strictFault?: string;
  /** Its bytes as they are after a repair, which may have changed the tables of a virtual disk. */
  readonly reread: () => Device;
}

const SPLIT = "To write it all the same, add --split-mirror (splitMirror in the library).";

function refusalToWrite({ refusal, mirror }: Volume, { splitMirror }: Choice): string | undefined {
  if (refusal !== undefined || !mirror?.needsConsent || splitMirror) return refusal;
  return `${mirror.fact}, and a write to it alone would split the mirror; assemble the array with mdadm and use that, or check it with -n.\n${SPLIT}`;
}

function chosenOf(
  { node, strictFault, notices = [] }: PickedNode,
  choice: Choice,
  resources: OpenResources,
): ChosenVolume {
  const { volume } = node;
  const reread = (): Device => (volume.address ? resources.openToRead(volume.address) : volume.device);
  const refusal = choice.writes ? refusalToWrite(volume, choice) : undefined;
  const mirror = choice.writes && refusal === undefined ? volume.mirror : undefined;
  const warnings = [
    ...(volume.device.image.virtual?.disk.warnings ?? []),
    ...node.route.flatMap(({ contents }) => contents?.warnings ?? []),
    ...(mirror ? [`Note that ${mirror.fact}, so a write makes the copies differ.`] : []),
  ];
  const told = warnings.map((text): VolumeNotice => ({ level: "warning", text }));
  return { ...volume, refusal, strictFault, reread, notices: [...told, ...notices] };
}

/** What is said of a layer is said once, and not for each volume in it. */
function withoutRepeats(volumes: readonly ChosenVolume[]): ChosenVolume[] {
  const told = new Set<string>();
  const isNew = ({ text }: VolumeNotice): boolean => !told.has(text) && told.add(text).size > 0;
  return volumes.map((volume) => ({ ...volume, notices: volume.notices.filter(isNew) }));
}

export class OpenImage {
  private readonly resources = new OpenResources();

  constructor(private readonly source: VolumeAddress | Device) {}

  /** Nothing in it has been opened yet. Its volumes can be read until the image is closed. */
  tree(options: LayerOptions): VolumeTree {
    const { source, resources } = this;
    const address = "path" in source ? source : undefined;
    const device = "path" in source ? resources.openToRead(source) : PlacedDevice.whole(source);
    const disk = device.image.virtual?.disk;
    const sectorSize = disk ? disk.sectorSize : address && sectorSizeOf(address.path);
    const whole = { device, address, packing: [], isFile: !disk, sectorSize };
    return new VolumeTree(whole, { ...options, format: address?.format, resources });
  }

  /** The file systems to check. */
  async volumes(choice: Choice): Promise<ChosenVolume[]> {
    const isWhole = choice.partition === undefined && choice.volume === undefined;
    const expectsTable = typeof choice.partition === "number" && choice.volume === undefined;
    const tree = this.tree({ ...choice, expectsTable, expectsFileSystem: isWhole && choice.backup !== undefined });
    const { root } = tree;
    // A bare file system loads none of the code that chooses.
    const isBare = isWhole && (await tree.unwrap(root)) === root && !root.contents;
    if (isBare && (!root.failure || root.failure instanceof ReadError))
      return [chosenOf({ node: root }, choice, this.resources)];
    const { Chooser } = await import("./choose.js");
    return withoutRepeats(
      (await new Chooser(tree, choice).choose()).map((pick) => chosenOf(pick, choice, this.resources)),
    );
  }

  /** For a tool that works on one file system. A refusal starts with `name`. */
  async onlyVolume(name: string, choice: Choice & VolumeChoice): Promise<ChosenVolume> {
    try {
      const [volume] = await this.volumes({ ...choice, operand: shellPath(name), canChooseAll: false });
      if (volume.refusal !== undefined) throw new OperationalError(volume.refusal);
      const next = choice.writes && volume.mirror ? [{ level: "warning", text: volume.mirror.nextStep } as const] : [];
      return { ...volume, notices: [...volume.notices, ...next] };
    } catch (error) {
      // A file that cannot be opened is named already.
      if (!(error instanceof OperationalError) || error.message.startsWith("cannot open")) throw error;
      throw new OperationalError(`${printable(name)}: ${error.message}`, { cause: error });
    }
  }

  close(): void {
    this.resources.release();
  }
}

/** The shell word for a volume that is a whole raw file, for a command that another program is to run on it. */
export function wordFor({ address, device }: Volume): string | undefined {
  return address && device.plainFile && !address.offset ? shellPath(address.path) : undefined;
}
