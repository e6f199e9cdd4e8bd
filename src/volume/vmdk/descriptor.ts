/** The text that describes a VMDK disk: its settings, and its extents in the guest's order. */
import { type Device, readIfPossible } from "../../device/device.js";
import { orNothing } from "../../util/attempt.js";
import { bufferOf } from "../../util/bytes.js";
import { printable } from "../../util/printable.js";
import { formatSize } from "../../util/size.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { SECTOR } from "./format.js";
import { refuseVmdk } from "./refusal.js";

const MAX_DESCRIPTOR_BYTES = 1 << 20;
const MAX_LINE_LENGTH = 8192;
const MAX_NAME_BYTES = 1023;
/** Each is an open file. That is 8 TiB in extents of 2 GiB. */
const MAX_EXTENTS = 4096;
const PROBE_SIZE = 16 << 10;

const TELLING_LINE = /^[ \t]*(# Disk DescriptorFile|createType[ \t]*=|RW[ \t]+\d+[ \t]+(FLAT|SPARSE|VMFS)\b)/im;
const ENCODING = /^[ \t]*encoding[ \t]*=[ \t]*"?([^"\s]+)/im;
const SETTING = /^([\w.:-]+)\s*=\s*(?:"([^"]*)"|([^#]*))/;
const EXTENT = /^(RW|RDONLY|NOACCESS)\s+(\d+)\s+(\w+)(?:\s+"([^"]*)"(?:\s+(\d+))?)?\s*(?:#.*)?$/i;
const BYTE_ORDER_MARKS = { "utf-8": "\xef\xbb\xbf", "utf-16le": "\xff\xfe" };

export interface ExtentLine {
  readonly isReadable: boolean;
  /** In bytes. */
  readonly size: number;
  /** In upper case. */
  readonly type: string;
  readonly name: Uint8Array | undefined;
  /** Where a flat extent starts in its file, in bytes. */
  readonly start: number;
}

export interface Descriptor {
  /** By their names in lower case. */
  readonly settings: ReadonlyMap<string, string>;
  readonly extents: readonly ExtentLine[];
}

/** An editor that adds a byte order mark leaves the line that names the encoding as it was. */
function statedEncodingOf(bytes: Uint8Array): string {
  const text = bufferOf(bytes).toString("latin1");
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([, mark]) => text.startsWith(mark));
  return marked?.[0] ?? ENCODING.exec(text)?.[1] ?? "utf-8";
}

/** A descriptor is padded with NULs. Nothing, if the encoding is unknown. */
function descriptorTextOf(bytes: Uint8Array, encoding: string): string | undefined {
  return orNothing(() => new TextDecoder(encoding).decode(bytes).split("\0", 1)[0]);
}

/** Its first line is only a comment, which may be missing. */
export function isDescriptor(file: Device): boolean {
  const bytes = file.size <= MAX_DESCRIPTOR_BYTES && readIfPossible(file, 0, Math.min(file.size, PROBE_SIZE));
  return bytes
    ? TELLING_LINE.test(descriptorTextOf(bytes, statedEncodingOf(bytes)) ?? bufferOf(bytes).toString("latin1"))
    : false;
}

export function fileNameOf(text: string): Uint8Array {
  const name = Buffer.from(text);
  if (name.length === 0 || name.length > MAX_NAME_BYTES)
    throw damaged(`a file's name in its descriptor is empty, or over the limit of ${MAX_NAME_BYTES} bytes`);
  return name;
}

function extentOf([, access, sectors, type, name, start = "0"]: RegExpExecArray): ExtentLine {
  return {
    isReadable: access.toUpperCase() !== "NOACCESS",
    size: Number(sectors) * SECTOR,
    type: type.toUpperCase(),
    name: name ? fileNameOf(name) : undefined,
    start: Number(start) * SECTOR,
  };
}

/** No line is passed over, as that might drop an extent and shift all that follow. */
function parseDescriptorText(text: string): Descriptor {
  const settings = new Map<string, string>();
  const extents: ExtentLine[] = [];
  for (const [index, line] of text
    .split(/\r\n?|\n/)
    .map((each) => each.trim())
    .entries()) {
    if (line === "" || line.startsWith("#")) continue;
    if (line.length > MAX_LINE_LENGTH)
      throw damaged(`line ${index + 1} of its descriptor is over the limit of ${MAX_LINE_LENGTH} characters`);
    const extent = EXTENT.exec(line);
    const setting = SETTING.exec(line);
    if (extent) extents.push(extentOf(extent));
    else if (setting) settings.set(setting[1].toLowerCase(), setting[2] ?? setting[3].trim());
    else throw damaged(`line ${index + 1} of its descriptor is neither a setting nor an extent`);
  }
  if (extents.length > MAX_EXTENTS) throw damaged(`it has more than the limit of ${MAX_EXTENTS} extents`);
  return { settings, extents };
}

export function readDescriptor(host: HostFile, position: number, length: number): Descriptor {
  if (length > MAX_DESCRIPTOR_BYTES)
    throw damaged(`its descriptor is over the limit of ${formatSize(MAX_DESCRIPTOR_BYTES)}`);
  const bytes = host.bytesAt("its descriptor", position, length);
  const encoding = statedEncodingOf(bytes);
  return parseDescriptorText(
    descriptorTextOf(bytes, encoding) ??
      refuseVmdk(
        `has the unknown encoding '${printable(encoding.slice(0, 40))}'`,
        'save its descriptor as UTF-8, with the line encoding="UTF-8"',
      ),
  );
}
