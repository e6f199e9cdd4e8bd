/** All that can surround a file system. A volume belongs to the first layer that claims it. */
import type { Layer } from "./layer.js";
import { LVM } from "./lvm/index.js";
import { MIRRORS } from "./mirror/index.js";
import { PACKING } from "./packing/index.js";
import { PARTITIONS } from "./partitions/index.js";
import { VIRTUAL_DISKS } from "./virtual/index.js";

export const LAYERS: readonly Layer[] = [PACKING, VIRTUAL_DISKS, MIRRORS, PARTITIONS, LVM];
