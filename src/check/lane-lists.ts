/** The lists of a tally that the fast lane fills. It knows each by its place here, and the two passes use the same room. */
export const INODE_LISTS = ["claims", "directories", "directoryRuns", "notes"] as const;
export const DIRECTORY_LISTS = ["adoptions", "dotDots", "leaves"] as const;
