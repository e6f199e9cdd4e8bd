/** The formatter, for an image in any form. The library checks the arguments. */
import type { Device } from "../../device/device.js";
import { optionsFor } from "../../volume/choice.js";
import { plainImage } from "../../volume/given.js";
import { PlacedDevice } from "../../volume/placed-device.js";
import { chooseTarget } from "./choose-target.js";
import { formatTarget } from "./make.js";
import type { MakeOptions, MakeResult } from "./options.js";
import { withArchive } from "./source/with-archive.js";

export type { MakeOptions, MakeResult };

/** Makes an ext2, ext3 or ext4 file system on a path, in memory or on a device. Rejects if it cannot. */
export async function formatImage(
  target: string | URL | Uint8Array | ArrayBuffer | Device,
  options: MakeOptions = {},
): Promise<MakeResult> {
  const image = plainImage(target);
  const whole =
    typeof image === "string" ? { path: image } : image instanceof Uint8Array ? image : PlacedDevice.whole(image);
  const { partition, volume, splitMirror } = options;
  const chosen = await chooseTarget(whole, { partition, volume, splitMirror, howToChoose: optionsFor });
  const result = await withArchive(options, { image: typeof image === "string" ? image : undefined }, (request) =>
    formatTarget(chosen.target, request),
  );
  return { ...result, warnings: [...chosen.warnings, ...result.warnings] };
}
