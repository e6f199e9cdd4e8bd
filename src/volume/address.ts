/** A device's name may end in options, as in `disk.img?offset=BYTES&format=qcow2&backing=FOLDER`. */
import { OperationalError } from "../device/device.js";
import type { FilePlace } from "../device/file-device.js";
import { printable } from "../format/printable.js";
import { parseInteger } from "../format/size.js";
import { statusOf } from "../system/kernel-files.js";

export const IMAGE_FORMATS = ["raw", "qcow2", "vhdx"] as const;

/** Only a folder, which comes last, may have a slash. */
const SUFFIXED = /^(.+?)\?((?:\w+=[^?&/\\]*&)*(?:backing=.*|\w+=[^?&/\\]*))$/s;
const OPTION = /(backing)=(.*)|(\w+)=([^&]*)/gs;

type Mistake = new (message: string) => Error;

export function withoutOptions(name: string): string {
  return SUFFIXED.exec(name)?.[1] ?? name;
}

function optionNamed(option: string, value: string, Mistake: Mistake): Omit<FilePlace, "path"> {
  const refuse = (rule: string): never => {
    throw new Mistake(`the ${rule}, not '${printable(value)}'`);
  };
  if (option === "backing") return { backingFolder: value || refuse("backing option must name a folder") };
  if (option === "format")
    return { format: IMAGE_FORMATS.find((each) => each === value) ?? refuse("format must be raw, qcow2 or vhdx") };
  if (option !== "offset")
    throw new Mistake(`only offset=BYTES, format=NAME and backing=FOLDER may follow a device's name, not ${option}`);
  const offset = parseInteger(value) ?? -1;
  return { offset: offset >= 0 ? offset : refuse("offset must be a whole number, 0 or more") };
}

/** A file that exists is taken as it is named, even with a `?` or an `=` in its name. */
export function placeNamed(name: string, Mistake: Mistake = OperationalError): FilePlace {
  const [, path = name, options = ""] = (statusOf(name) ? null : SUFFIXED.exec(name)) ?? [];
  let place: FilePlace = { path };
  for (const match of options.matchAll(OPTION))
    place = { ...place, ...optionNamed(match[1] ?? match[3], match[2] ?? match[4], Mistake) };
  return place;
}

export function nameOfPlace({ path, offset, format, backingFolder }: FilePlace): string {
  const options = Object.entries({ offset, format, backing: backingFolder }).filter(([, value]) => value);
  return options.length === 0 ? path : `${path}?${options.map((option) => option.join("=")).join("&")}`;
}
