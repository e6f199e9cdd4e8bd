import { unless } from "../util/attempt.js";
import { type Device, OperationalError } from "./device.js";
import { FileDevice } from "./file-device.js";

/** What `look` makes of a file, which is open only meanwhile. */
export function withFile<Seen>(path: string, look: (device: Device) => Seen): Seen {
  const file = FileDevice.open(path, { writable: false });
  try {
    return look(file);
  } finally {
    file.close();
  }
}

/** The same, but nothing if it cannot be read. */
export function peek<Seen>(path: string, look: (device: Device) => Seen): Seen | undefined {
  return unless(OperationalError, () => withFile(path, look));
}
