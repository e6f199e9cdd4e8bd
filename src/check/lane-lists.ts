/**
 * The lists of a tally that the fast lane fills. It knows each by its index here. Passes 1 and 2 share the same memory.
 */
export const INODE_LISTS = ["claims", "directories", "directoryRuns", "notes"] as const;
export const DIRECTORY_LISTS = ["adoptions", "dotDots", "leaves"] as const;
