/** The formats of virtual disk. A worker thread loads this part of the table of layers alone. */
import { QCOW2 } from "../qcow2/index.js";
import { VDI } from "../vdi/index.js";
import { VHD } from "../vhd/index.js";
import { VHDX } from "../vhdx/index.js";
import { VMDK } from "../vmdk/index.js";
import type { Container } from "./container.js";

export const CONTAINERS: readonly Container[] = [QCOW2, VHDX, VMDK, VDI, VHD];

/** What `?format=` takes. */
export const IMAGE_FORMATS: readonly string[] = ["raw", ...CONTAINERS.map(({ names }) => names[0])];

export function containerNamed(name: string | undefined): Container | undefined {
  return name === undefined ? undefined : CONTAINERS.find(({ names }) => names.includes(name));
}
