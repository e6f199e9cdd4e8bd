/** The library. docs/library.md describes it. Whatever is exported here is promised to keep working. */
export { runDebugScript } from "./library/debug-script.js";
export type { DebugMessage, DebugOptions, DebugResult } from "./tools/debug/script.js";
export { check, checkPartitions } from "./library/check.js";
export type * from "./library/types.js";
export { openImage } from "./library/open-image.js";
export { rescue } from "./library/rescue.js";
export type * from "./library/rescue-types.js";
export type * from "./report/rescue/json.js";
export { undo } from "./library/undo.js";
export { makeFileSystem } from "./library/make.js";
export type { MakeOptions, MakeResult } from "./tools/mkfs/options.js";
export type * from "./report/json.js";
export { buildFixture, type Fixture } from "./library/fixture.js";
