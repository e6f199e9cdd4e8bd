import type { VolumeChoice } from "../../volume/choice.js";
import { OpenImage } from "../../volume/image.js";
import { deviceOf, isPlace, type Target } from "./target.js";

/** The partition or logical volume that the user has named, or else all of the target. */
export async function chooseTarget(
  whole: Target,
  choice: VolumeChoice,
): Promise<{ target: Target; warnings: string[] }> {
  if (choice.partition === undefined && choice.volume === undefined) return { target: whole, warnings: [] };
  const image = new OpenImage(isPlace(whole) ? whole : deviceOf(whole));
  try {
    const name = isPlace(whole) ? whole.path : "the device";
    const { address, device, notices } = await image.onlyVolume(name, { ...choice, writes: true, takesAsItIs: true });
    return { target: address ?? device, warnings: notices.map(({ text }) => text) };
  } finally {
    image.close();
  }
}
