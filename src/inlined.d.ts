/** Modules that scripts/inlined.js makes at build time. */

declare module "#unicode-data" {
  /** JSON: the case foldings, and patterns for the assigned and the ignorable characters, of Unicode 12.1. */
  export function unicodeData(): string;
}

declare module "#worker-source" {
  /** src/check/threads/worker.ts, bundled, so that a single executable needs no file beside it. */
  export function workerSource(): string;
}

declare module "#lane-module" {
  /** src/lane/, compiled, in base64. */
  export function laneModule(): string;
}

declare module "#xz-module" {
  /** The WebAssembly of the xz-decompress package, in base64. */
  export function xzModule(): string;
}

declare module "#zstd-module" {
  /** The WebAssembly of the zstddec package's streaming decoder, in base64. */
  export function zstdModule(): string;
}

declare module "#asking-source" {
  /** src/library/asking/thread.ts, bundled, so that a program which bundles the library needs no file beside it. */
  export function askingSource(): string;
}
