/** The library. docs/library.md describes it. Whatever is exported here is promised to keep working. */
export { runDebugScript, type DebugMessage, type DebugOptions, type DebugResult } from "./tools/debug/script.js";
export { check, checkPartitions } from "./library/check.js";
export type * from "./library/types.js";
export { openImage } from "./library/open-image.js";
export { rescue } from "./library/rescue.js";
export type * from "./library/rescue-types.js";
export type * from "./report/rescue/json.js";
export { undo } from "./library/undo.js";
export { makeFileSystem, type MakeOptions, type MakeResult } from "./tools/mkfs/index.js";
export type * from "./report/json.js";
