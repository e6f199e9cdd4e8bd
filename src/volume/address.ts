/** Where a volume lies, as plain data and as a name that may end in options: `disk.img?offset=BYTES&format=qcow2&backing=FOLDER`. */
import { OperationalError } from "../device/device.js";
import type { Location } from "../device/region.js";
import { printable } from "../util/printable.js";
import { parseInteger } from "../util/size.js";
import { statusOf } from "../system/kernel-files.js";
import { IMAGE_FORMATS } from "./virtual/containers.js";

/** What the user says of a file that may be a virtual disk. */
export interface ContainerChoice {
  /** One of `IMAGE_FORMATS`. */
  readonly format?: string;
  /** Backing files may lie in this folder, besides the image's own. */
  readonly backingFolder?: string;
}

/** All that it takes to open a volume again. In a virtual disk, the location counts the guest's bytes. */
export interface VolumeAddress extends ContainerChoice, Location {
  /** Of a file or block device. */
  readonly path: string;
}

/** Only a folder, which comes last, may have a slash. */
const SUFFIXED = /^(.+?)\?((?:\w+=[^?&/\\]*&)*(?:backing=.*|\w+=[^?&/\\]*))$/s;
const OPTION = /(backing)=(.*)|(\w+)=([^&]*)/gs;

type Mistake = new (message: string) => Error;

export function withoutOptions(name: string): string {
  return SUFFIXED.exec(name)?.[1] ?? name;
}

function optionNamed(option: string, value: string, Mistake: Mistake): Omit<VolumeAddress, "path"> {
  const refuse = (rule: string): never => {
    throw new Mistake(`the ${rule}, not '${printable(value)}'`);
  };
  if (option === "backing") return { backingFolder: value || refuse("backing option must name a folder") };
  if (option === "format")
    return {
      format:
        IMAGE_FORMATS.find((each) => each === value) ??
        refuse(`format must be ${IMAGE_FORMATS.slice(0, -1).join(", ")} or ${IMAGE_FORMATS.at(-1)}`),
    };
  if (option !== "offset")
    throw new Mistake(`only offset=BYTES, format=NAME and backing=FOLDER may follow a device's name, not ${option}`);
  const offset = parseInteger(value) ?? -1;
  return { offset: offset >= 0 ? offset : refuse("offset must be a whole number, 0 or more") };
}

/** A file that exists is taken as it is named, even with a `?` or an `=` in its name. */
export function placeNamed(name: string, Mistake: Mistake = OperationalError): VolumeAddress {
  const [, path = name, options = ""] = (statusOf(name) ? null : SUFFIXED.exec(name)) ?? [];
  let place: VolumeAddress = { path };
  for (const match of options.matchAll(OPTION))
    place = { ...place, ...optionNamed(match[1] ?? match[3], match[2] ?? match[4], Mistake) };
  return place;
}

export function nameOfPlace({ path, offset, format, backingFolder }: VolumeAddress): string {
  const options = Object.entries({ offset, format, backing: backingFolder }).filter(([, value]) => value !== undefined);
  return options.length === 0 ? path : `${path}?${options.map((option) => option.join("=")).join("&")}`;
}
