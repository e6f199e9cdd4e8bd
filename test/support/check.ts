import { checkDevice } from "../../src/check/check-device.js";
import { DEFAULT_SETTINGS } from "../../src/check/settings.js";
import { FileDevice } from "../../src/device/file-device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { PendingWrites } from "../../src/device/pending-writes.js";
import { inodeOf } from "../../src/policy/finding.js";
import { DEFAULT_POLICY } from "../../src/policy/policy.js";
import { messageOf } from "../../src/report/message.js";
import { slotsOf } from "../../src/report/slots.js";
import { PlacedDevice } from "../../src/volume/placed-device.js";
import { NOW } from "./commands.js";

/** A forced check in this process, of a path, of bytes or of a device. Returns the outcome with its findings. It salvages only if asked. */
export async function checkImage(image, mode, options = {}) {
  const readOnly = mode === "no";
  const file = typeof image === "string" ? FileDevice.open(image, { writable: !readOnly }) : undefined;
  const device = file ? PlacedDevice.whole(file) : image instanceof Uint8Array ? new MemoryDevice(image) : image;
  const findings = [];
  const notices = [];
  const headings = [];
  const listen = (event) => {
    if (event.type === "notice" || event.type === "status") notices.push(event.text);
    if (event.type !== "finding") return;
    if (event.finding.problem.header) return void headings.push(event.finding.problem.name);
    const { problem, values } = event.finding;
    const { name, code, action } = problem;
    findings.push({
      name,
      code,
      action,
      answer: event.answer,
      inode: inodeOf(values),
      message: messageOf(event.finding),
      supplied: Object.entries(slotsOf(event.finding)).flatMap(([key, value]) => (value === undefined ? [] : key)),
    });
  };
  try {
    const all = {
      ...DEFAULT_SETTINGS,
      policy: DEFAULT_POLICY,
      now: NOW,
      force: true,
      salvage: false,
      mode,
      readOnly,
      ...options,
    };
    const outcome = await checkDevice(new PendingWrites(device), all, listen);
    return { ...outcome, findings, notices, headings, names: findings.map(({ name }) => name) };
  } finally {
    file?.close();
  }
}
