/** A compressed or Android sparse image, which is unpacked to a scratch file. */
import { OperationalError } from "../../device/device.js";
import { foreignFormatOf, nextStepFor } from "../identify.js";
import type { Layer } from "../layer.js";
import { PlacedDevice } from "../placed-device.js";

const DEFAULT_MAX_UNPACKED_BYTES = 64 * 2 ** 30;

export const PACKING: Layer = {
  probe: ({ isFile, device }) => isFile && foreignFormatOf(device)?.packing !== undefined,

  async open({ device, packing }, { writes, operand, maxUnpackedBytes, signal, resources }) {
    const format = foreignFormatOf(device);
    // Each kind is unpacked once only, as a gzip file can be made to hold itself.
    if (!format?.packing || packing.includes(format.packing)) return undefined;
    if (writes)
      throw new OperationalError(
        `it holds ${format.description}, which allows only a read-only check or a dry run; to repair it, ${nextStepFor(format, packing.length === 0 ? operand : undefined)}`,
      );
    const { unpack } = await import("./unpack.js");
    const limit = maxUnpackedBytes ?? DEFAULT_MAX_UNPACKED_BYTES;
    const warnings: string[] = [];
    const file = await unpack(device, format.packing, limit, signal, (text) => warnings.push(text));
    const unpacked = PlacedDevice.whole(resources.keep(file));
    return {
      description: format.description,
      volumes: [{ device: unpacked, packing: [...packing, format.packing], isFile: true }],
      warnings,
    };
  },
};
