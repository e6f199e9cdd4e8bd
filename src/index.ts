/** The library. docs/library.md describes it. Whatever is exported here is promised to keep working. */
export { check, checkPartitions } from "./library/check.js";
export type * from "./library/types.js";
export type * from "./report/json.js";
