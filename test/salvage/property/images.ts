/** Images in memory and on disk. New memory and new pages are most of what a run would cost, so both are used again. */
import * as fs from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../support/files.js";
import { execute } from "./shell.js";

const LARGEST_IMAGE = 24 << 20;
const ZEROS = Buffer.alloc(64 << 10);
const buffers = new Map();

export const isZeros = (bytes) => ZEROS.compare(bytes, 0, bytes.length, 0, bytes.length) === 0;

function bufferFor(purpose) {
  if (!buffers.has(purpose)) buffers.set(purpose, Buffer.alloc(LARGEST_IMAGE));
  return buffers.get(purpose);
}

/** Good until the next copy or load for the same purpose. */
export function copyFor(purpose, bytes) {
  return bufferFor(purpose).subarray(0, bytes.copy(bufferFor(purpose)));
}

export function loadFor(purpose, path) {
  const descriptor = fs.openSync(path, "r");
  const length = fs.readSync(descriptor, bufferFor(purpose));
  fs.closeSync(descriptor);
  return bufferFor(purpose).subarray(0, length);
}

/** Leaves holes for the pieces that are all zeros. */
export function writeSparse(path, bytes, piece = 4096) {
  const descriptor = fs.openSync(path, "w");
  try {
    for (let start = 0, end; start < bytes.length; start = end + piece) {
      for (end = start; end < bytes.length && !isZeros(bytes.subarray(end, end + piece));) end += piece;
      if (end > start) fs.writeSync(descriptor, bytes.subarray(start, end), { position: start });
    }
    fs.ftruncateSync(descriptor, bytes.length);
  } finally {
    fs.closeSync(descriptor);
  }
}

let folder;

/** The path of a file that the next call with this name replaces. */
export function workFile(name, bytes) {
  if (!folder || !fs.existsSync(folder)) folder = scratchFolder();
  const descriptor = fs.openSync(join(folder, name), fs.constants.O_RDWR | fs.constants.O_CREAT);
  fs.writeSync(descriptor, bytes);
  fs.ftruncateSync(descriptor, bytes.length);
  fs.closeSync(descriptor);
  return join(folder, name);
}

/** Runs e2fsck on a copy of the bytes. */
export function e2fsckOn(bytes, flags) {
  const path = workFile("e2fsck.img", bytes);
  return { ...execute("e2fsck", ...flags, path), path };
}
