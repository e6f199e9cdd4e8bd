/** LVM2: logical volumes, made of the extents of one or several physical volumes. */
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import type { Layer } from "../layer.js";
import { hasSoundArea, readLabel } from "./label.js";

export const LVM: Layer = {
  spans: true,

  probe({ device }) {
    const label = readLabel(device);
    // A file system that was made over a physical volume may have left the label, but not the area behind it.
    return label !== undefined && (!readSuperblock(device) || hasSoundArea(device, label));
  },

  open: async (outer, { peers }) => (await import("./open.js")).openPhysicalVolume(outer, peers),
};
