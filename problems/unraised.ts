/** e2fsck's codes that e2mend never raises, by reason. A config may still name them. */

export const UNRAISED_BY_REASON = {
  "e2fsck no longer raises it either.": [
    0x000006, 0x000007, 0x000014, 0x01000f, 0x01002c, 0x010051, 0x010052, 0x010064, 0x01007c, 0x014003, 0x020014,
  ],
  "It reports a failure inside e2fsck, such as a lack of memory or a table that disagrees with itself.": [
    0x00004c, 0x01001f, 0x010024, 0x010025, 0x010026, 0x010027, 0x01002a, 0x01002b, 0x010038, 0x01003f, 0x010061,
    0x01007e, 0x011005, 0x014005, 0x02001c, 0x02001e, 0x02001f, 0x030008, 0x03000c, 0x030011, 0x030016, 0x031001,
    0x040004, 0x050010, 0x050011, 0x050012, 0x050013, 0x060003,
  ],
  "It reports that e2fsck could not walk a map or a directory that was left damaged. e2mend passes over the damaged part, which has a code of its own.":
    [0x000029, 0x011006, 0x020023, 0x030009, 0x03000f, 0x060008, 0x06000a],
  "It reports a failed write, a failed read of something read before, or a device without a size. Writes are pending until a commit, and such a failure stops the run with exit code 8.":
    [0x00000c, 0x010023, 0x01003d, 0x011004, 0x011007, 0x020021, 0x02003b, 0x03000d, 0x03000e, 0x060004, 0x060005],
  "It reports a directory block past the end that pass 1 found. e2mend takes the end from the same blocks that pass 2 reads, and reports a block that the index lacks as 0x020034.":
    [0x020045],
  "e2fsck raises it only under a developer's option that its manual does not have.": [0x010087],
  "It is part of a list of the inodes being optimised. The heading of the pass says that much.": [
    0x014002, 0x014004, 0x031003, 0x031004, 0x031005,
  ],
} as const;

export const UNRAISED: ReadonlySet<number> = new Set(Object.values(UNRAISED_BY_REASON).flat());
