/** Finds the descriptor of a VMDK disk: the whole file, or a part of its only sparse extent. */
import type { Device } from "../../device/device.js";
import { hasMark } from "../mark.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { Unsupported } from "../virtual/refusal.js";
import { type Descriptor, readDescriptor } from "./descriptor.js";
import { ESXI_MAGICS, SECTOR, SPARSE_MAGIC } from "./format.js";
import { loneExtent, refuseVmdk } from "./refusal.js";
import { readSparseHeader } from "./sparse-header.js";

const MAX_SIZE = 64 * 2 ** 40;
/** The type of the extent that holds the descriptor. No descriptor can spell it. */
export const OWN_FILE = "own file";

export interface VmdkLayout extends Descriptor {
  readonly size: number;
}

export function esxiKindOf(file: Device): string | undefined {
  return Object.entries(ESXI_MAGICS).find(([, magic]) => hasMark(file, [0, magic]))?.[0];
}

/** The name that it gives its own file is not used, as it stays the same when the file is renamed. */
function readEmbedded(host: HostFile): Descriptor {
  const { descriptorSector, descriptorSectors, capacity } = readSparseHeader(host);
  if (descriptorSector === 0) throw loneExtent();
  const { settings, extents } = readDescriptor(host, descriptorSector * SECTOR, descriptorSectors * SECTOR);
  if (extents.length !== 1) throw loneExtent();
  if (extents[0].size !== capacity * SECTOR) throw damaged("its header and its descriptor give different sizes");
  return { settings, extents: [{ ...extents[0], type: OWN_FILE }] };
}

export function readLayout(host: HostFile): VmdkLayout {
  const kind = esxiKindOf(host.device);
  if (kind)
    throw new Unsupported(
      `it is a ${kind} extent of a VMDK snapshot, which is not supported`,
      "give its descriptor, the small .vmdk file beside it, to 'qemu-img convert -O raw', and use the result",
    );
  const isSparse = hasMark(host.device, [0, SPARSE_MAGIC]);
  const { settings, extents } = isSparse ? readEmbedded(host) : readDescriptor(host, 0, host.size);
  if ([...settings.keys()].some((name) => name.startsWith("encryption.")))
    refuseVmdk("is encrypted", "have VMware remove the encryption from a copy of the machine");
  if (extents.length === 0) throw damaged("its descriptor lists no extent");
  if (extents.some(({ isReadable }) => !isReadable))
    refuseVmdk("has an extent that is marked NOACCESS", "check the device or the file that holds the data itself");
  const size = extents.reduce((sum, extent) => sum + extent.size, 0);
  if (size > MAX_SIZE || extents.some(({ start }) => start > MAX_SIZE))
    throw damaged("its size, or the offset of an extent, is over the limit of 64 TiB");
  return { settings, extents, size };
}
