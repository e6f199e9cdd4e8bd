import { type Device, OperationalError } from "./device.js";
import { FileDevice } from "./file-device.js";

/** What `look` makes of a file, or nothing if it cannot be read. */
export function peek<Seen>(path: string, look: (device: Device) => Seen): Seen | undefined {
  let file: FileDevice | undefined;
  try {
    return look((file = FileDevice.open(path, { writable: false })));
  } catch (error) {
    if (error instanceof OperationalError) return undefined;
    throw error;
  } finally {
    file?.close();
  }
}
