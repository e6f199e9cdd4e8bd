/** Reads the footer and the header of a VHD file, and refuses what is damaged or not built. */
import { bufferOf, viewOf } from "../../util/bytes.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { CONVERT, Unsupported } from "../virtual/refusal.js";
import * as vhd from "./format.js";

const { DiskType, FOOTER_SIZE } = vhd;

function refuseVhd(fact: string, nextStep: string): never {
  throw new Unsupported(`it is a VHD virtual disk that ${fact}`, nextStep);
}

function isSoundVhdRecord(bytes: Uint8Array, magic: string, checksum: number): boolean {
  const hasMagic = bufferOf(bytes).toString("latin1", 0, magic.length) === magic;
  return hasMagic && viewOf(bytes).getUint32(checksum) === vhd.vhdChecksumOf(bytes, checksum);
}

/** The copy at the start serves if the one at the end is damaged or cut off. */
export function readFooter(host: HostFile): vhd.Footer {
  const bytes = [Math.max(0, host.size - FOOTER_SIZE), 0]
    .map((position) => host.bytesAt("its footer", position, FOOTER_SIZE))
    .find((each) => isSoundVhdRecord(each, vhd.FOOTER_MAGIC, vhd.FOOTER_CHECKSUM));
  if (!bytes) throw damaged("no copy of its footer matches its checksum");
  const footer = new vhd.Footer(bytes);
  const { majorVersion, type } = footer;
  if (majorVersion !== 1) refuseVhd(`has version ${majorVersion}, not 1`, CONVERT);
  // qemu-img would read it without its parent.
  if (type === DiskType.differencing)
    refuseVhd(
      "is a differencing disk",
      "merge it into its parent with Hyper-V's Merge-VHD, or join the two with VirtualBox's 'VBoxManage clonemedium', and use the result",
    );
  if (type !== DiskType.fixed && type !== DiskType.dynamic) refuseVhd(`has the unknown type ${type}`, CONVERT);
  if (!Number.isSafeInteger(footer.size)) throw damaged("its size is over the limit of 8 PiB");
  return footer;
}

export function readDynamicHeader(host: HostFile, { headerOffset }: vhd.Footer): vhd.DynamicHeader {
  const bytes = host.bytesAt("its header", headerOffset, vhd.HEADER_SIZE);
  if (!isSoundVhdRecord(bytes, vhd.HEADER_MAGIC, vhd.HEADER_CHECKSUM))
    throw damaged("its header does not match its checksum");
  return new vhd.DynamicHeader(bytes);
}
