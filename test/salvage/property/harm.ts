/** What an accident hit, worked out from its wounds. */
const JOURNAL_INODE = 8;
const SUPERBLOCK = 1024;

export function harmOf(truth, { wounds }) {
  const { blockSize, log, owners, layout } = truth;
  const blocksIn = ({ position, length }) => {
    const first = Math.floor(position / blockSize);
    return Array.from({ length: Math.ceil((position + length) / blockSize) - first }, (_, index) => first + index);
  };
  const hitIn = (manner) => wounds.filter((wound) => wound.manner === manner).flatMap(blocksIn);
  const blocks = new Set(wounds.flatMap(blocksIn));
  const journal = new Set([...log.places, ...log.mapBlocks]);
  const maps = new Set(truth.maps);
  const structure = new Set([...truth.tables, ...truth.directories, ...maps]);
  const inodesOwning = (list) => new Set(list.flatMap((block) => owners.get(block)?.inode ?? []));
  const hitsJournal = [...blocks].some((block) => journal.has(block));
  const losesReplay = truth.pending === "cut" && (hitsJournal || blocks.has(truth.tableBlockOf(JOURNAL_INODE)));
  const isStale = hitIn("stale").length > 0;
  const isSubtle = hitIn("subtle").length > 0;
  const isProvable = (block) => structure.has(block) && truth.isProven(block);
  return {
    blocks,
    /** Those that cannot match a checksum. A stale block does. */
    failing: new Set(wounds.filter(({ manner }) => manner !== "stale").flatMap(blocksIn)),
    hitsJournal,
    hitsSuperblock: blocks.has(Math.floor(SUPERBLOCK / blockSize)),
    /** Without its journal, a copy made at a power cut is full of stale blocks. */
    leavesStale: isStale || losesReplay,
    flipsBareCopy: !layout.hasChecksums && hitIn("subtle").some((block) => journal.has(block)),
    /** The inodes of files whose data was overwritten. */
    spoiled: inodesOwning([...blocks].filter((block) => owners.get(block)?.hasData && !maps.has(block))),
    /** The inodes that had a directory or map block changed into what may look valid. */
    garbled: inodesOwning([...hitIn("subtle"), ...hitIn("stale")]),
    /** The inodes that had a directory or map block wiped, which shows even without checksums. */
    wrecked: inodesOwning(hitIn("wiped").filter((block) => structure.has(block))),
    showsAndSparesData:
      !isStale &&
      (layout.hasChecksums || !isSubtle) &&
      [...blocks].every((block) => structure.has(block) || !owners.has(block)),
    /** Whether all the damage shows, and the journal proves what was there. */
    isProvable: !isStale && (layout.hasChecksums || !isSubtle) && [...blocks].every(isProvable),
  };
}
