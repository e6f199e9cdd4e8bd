/** A virtual disk that was packed, or is given as bytes. One that has a path is opened by its address, with the files that it names. */
import { OperationalError } from "../../device/device.js";
import type { Layer } from "../layer.js";
import { PlacedDevice } from "../placed-device.js";
import { openContainer } from "./chain.js";
import { containerOf } from "./recognise.js";

export const VIRTUAL_DISKS: Layer = {
  probe: ({ isFile, address, device }) => isFile && !address && containerOf(device, {}) !== undefined,

  open({ device, packing }, { writes, format, resources }) {
    const container = format === "raw" ? undefined : containerOf(device, {});
    if (!container) return undefined;
    const description = `a ${container.title} virtual disk`;
    if (writes) throw new OperationalError(`${description} can be repaired only by its path, as it may have to grow`);
    const image = openContainer(device.plainFile ?? device, container, {}, (file) => resources.keep(file));
    const { sectorSize } = image.virtual?.disk ?? {};
    return { description, volumes: [{ device: new PlacedDevice(image), packing, isFile: false, sectorSize }] };
  },
};
