/** Why a container is left alone, and what to do about it. */
import { OperationalError } from "../../device/device.js";
import { commandToLengthen } from "../../util/host-commands.js";

export const CONVERT = "convert it with 'qemu-img convert -O raw FILE disk.raw', and use the result";
export const MEND = "copy it, and have 'qemu-img check -r all FILE' repair the container first";
/** For the formats that qemu-img cannot repair. */
export const SALVAGE = "see whether 'qemu-img convert --salvage -O raw FILE disk.raw' can read it, and use the result";
/** VirtualBox finds a parent by its UUID, in the list that it keeps. */
export const CLONE =
  "have VirtualBox join it with its parents, by 'VBoxManage clonemedium disk FILE disk.raw --format RAW', and use the result";

export const GET_WHOLE =
  "get the whole file if you can. 'e2mend -n --strict' names the files that are hit, so run that first";

export interface Refusal {
  readonly fact: string;
  /** Each of its lines may quote a command, in which FILE stands for the container's name. */
  readonly nextStep: string;
}

export class Unsupported extends OperationalError implements Refusal {
  constructor(
    readonly fact: string,
    readonly nextStep: string,
  ) {
    super(`${fact}; ${nextStep}`);
  }
}

/** `source` is how qemu-img is to read the disk, and `target` how it is to write a new one. */
export function readOnly(title: string, source: string, target: string): Refusal {
  return {
    fact: `it is a ${title} virtual disk, which allows only a read-only check or a dry run`,
    nextStep: [
      `to repair it, convert it with 'qemu-img convert ${source} -O raw disk.raw'`,
      `Then repair disk.raw, convert it back with 'qemu-img convert -f raw disk.raw ${target}', and give the machine the new file`,
    ].join("\n"),
  };
}

/** `size` is what the file must have to hold all that its tables name. */
export function cutShort(title: string, size: number, ...laterSteps: string[]): Unsupported {
  return new Unsupported(
    `it is a ${title} virtual disk whose file is cut short`,
    [
      GET_WHOLE,
      `To repair what is left, copy it, and put zeros in place of what is lost with '${commandToLengthen("FILE", size)}'`,
      ...laterSteps,
    ].join("\n"),
  );
}
