/** How advice names a volume, in words that can be pasted into a shell. */
import { isBlockDevice } from "../system/kernel-files.js";
import { commandToLengthen } from "../util/host-commands.js";
import { shellPath } from "../util/shell-word.js";
import { nameOfPlace } from "./address.js";
import { flagsFor, selectorOf } from "./choice.js";
import type { Volume } from "./layer.js";

export interface PlaceWords {
  readonly operand: string;
  /** The operand for what starts so many bytes into it. Nothing, if no operand can say that. */
  readonly operandAt?: (shift: number) => string | undefined;
}

/** Only what ends with a raw file can get more room so, and a partition no more than its table gives it. */
export function commandToLengthenVolume({ address, device, statedSize }: Volume, size: number): string | undefined {
  const { plainFile, image } = device;
  if (!address || !plainFile || isBlockDevice(address.path)) return undefined;
  const room = statedSize ?? address.length ?? size;
  if (plainFile.offset + plainFile.size !== image.file?.size || room < size) return undefined;
  return commandToLengthen(shellPath(address.path), plainFile.offset + room);
}

/** `image` is the shell word for the image that the volume is part of. */
export function wordsForVolume(volume: Volume, image: string): PlaceWords {
  const { address, mirror } = volume;
  const operandAt = (shift: number): string | undefined => {
    // A bare offset would get round what guards a mirror, and says nothing of a logical volume's pieces.
    if (!address || address.region || mirror) return undefined;
    const offset = (address.offset ?? 0) + shift;
    return offset < 0 ? undefined : shellPath(nameOfPlace({ ...address, offset }));
  };
  return { operand: [...flagsFor(selectorOf(volume)), image].join(" "), operandAt };
}
