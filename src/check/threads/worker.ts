/** A worker thread: takes pieces until none is left, and sends their tallies to the main thread. */
import { type MessagePort, parentPort } from "node:worker_threads";
import type { ReadOnlyDevice } from "../../device/device.js";
import { PAGE_SIZE, type SharedDevice } from "../../device/pending-writes.js";
import { Superblock } from "../../format/superblock/superblock.js";
import { MemoryColumn } from "../../util/column.js";
import { PlacedDevice } from "../../volume/placed-device.js";
import { type Assignment, buffersOf, Control, type Result } from "./protocol.js";
import { detach, speculator } from "./speculation.js";

function readOnlyDevice({ volume, size, pages }: SharedDevice): ReadOnlyDevice {
  const file = PlacedDevice.fromShared(volume);
  const read = (target: Uint8Array, position: number): void => {
    file.read(target, position);
    for (
      let start = position - (position % PAGE_SIZE);
      pages.size > 0 && start < position + target.length;
      start += PAGE_SIZE
    ) {
      const from = Math.max(0, position - start);
      const part = pages.get(start / PAGE_SIZE)?.subarray(from, position + target.length - start);
      if (part) target.set(part, start + from - position);
    }
  };
  return { size, read };
}

/** Returns false if the pass has stopped meanwhile. */
function waitForWindow(control: Int32Array, piece: number): boolean {
  for (;;) {
    const limit = Atomics.load(control, Control.limit);
    if (Atomics.load(control, Control.stop) !== 0) return false;
    if (piece < limit) return true;
    Atomics.wait(control, Control.limit, limit);
  }
}

function checkAssignedPieces(
  { work, options, device, superblock, descriptors, now, control, firstPiece }: Assignment,
  port: MessagePort,
): void {
  const opening = { device: readOnlyDevice(device), superblock: new Superblock(superblock), now, descriptors };
  const check = speculator(
    opening,
    options,
    work.kind === "inodes" ? work : { ...work, facts: new MemoryColumn(work.facts.pages) },
  );
  for (
    let piece = firstPiece;
    piece < work.pieces.length && waitForWindow(control, piece);
    piece = Atomics.add(control, Control.next, 1)
  ) {
    const speculative = detach(check(piece));
    port.postMessage({ piece, speculative } satisfies Result, buffersOf(speculative));
    Atomics.add(control, Control.sent, 1);
    Atomics.notify(control, Control.sent);
  }
}

parentPort?.on("message", ({ assignment, port }: { assignment: Assignment; port: MessagePort }) =>
  checkAssignedPieces(assignment, port),
);
