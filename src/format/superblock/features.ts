/** The feature bits of the superblock, under the names that mke2fs uses. */

export interface Feature {
  readonly name: string;
  /** Offset in the superblock of the word that holds the bit. */
  readonly word: number;
  readonly mask: number;
}

export const FeatureWord = { compatible: 0x5c, incompatible: 0x60, readOnly: 0x64 } as const;

const compatible = (name: string, mask: number): Feature => ({ name, word: FeatureWord.compatible, mask });
const incompatible = (name: string, mask: number): Feature => ({ name, word: FeatureWord.incompatible, mask });
const readOnly = (name: string, mask: number): Feature => ({ name, word: FeatureWord.readOnly, mask });

/** The features that e2mend understands. */
export const Feature = {
  directoryPreallocation: compatible("dir_prealloc", 0x1),
  imagicInodes: compatible("imagic_inodes", 0x2),
  journal: compatible("has_journal", 0x4),
  attributes: compatible("ext_attr", 0x8),
  resizeInode: compatible("resize_inode", 0x10),
  directoryIndex: compatible("dir_index", 0x20),
  sparseSuper2: compatible("sparse_super2", 0x200),
  fastCommit: compatible("fast_commit", 0x400),
  stableInodes: compatible("stable_inodes", 0x800),
  orphanFile: compatible("orphan_file", 0x1000),

  fileType: incompatible("filetype", 0x2),
  needsRecovery: incompatible("needs_recovery", 0x4),
  metaGroups: incompatible("meta_bg", 0x10),
  extents: incompatible("extent", 0x40),
  wideBlocks: incompatible("64bit", 0x80),
  multiMountProtection: incompatible("mmp", 0x100),
  flexibleGroups: incompatible("flex_bg", 0x200),
  attributeInodes: incompatible("ea_inode", 0x400),
  checksumSeed: incompatible("metadata_csum_seed", 0x2000),
  largeDirectories: incompatible("large_dir", 0x4000),
  inlineData: incompatible("inline_data", 0x8000),
  encryption: incompatible("encrypt", 0x10000),
  casefold: incompatible("casefold", 0x20000),

  sparseSuper: readOnly("sparse_super", 0x1),
  largeFiles: readOnly("large_file", 0x2),
  hugeFiles: readOnly("huge_file", 0x8),
  groupChecksums: readOnly("uninit_bg", 0x10),
  manySubdirectories: readOnly("dir_nlink", 0x20),
  extraInodeSize: readOnly("extra_isize", 0x40),
  quota: readOnly("quota", 0x100),
  bigalloc: readOnly("bigalloc", 0x200),
  metadataChecksums: readOnly("metadata_csum", 0x400),
  readOnly: readOnly("read-only", 0x1000),
  project: readOnly("project", 0x2000),
  sharedBlocks: readOnly("shared_blocks", 0x4000),
  verity: readOnly("verity", 0x8000),
  orphansPresent: readOnly("orphan_present", 0x10000),
} as const;

/** Bits that have a name but no checker: a file system with one of them is refused. */
export const ForeignFeature = {
  lazyGroups: compatible("lazy_bg", 0x40),
  snapshotBitmap: compatible("snapshot_bitmap", 0x100),
  compression: incompatible("compression", 0x1),
  journalDevice: incompatible("journal_dev", 0x8),
  entryData: incompatible("dirdata", 0x1000),
  snapshot: readOnly("snapshot", 0x80),
  replica: readOnly("replica", 0x800),
} as const;

const OTHER_SPELLINGS = new Map([
  ["extents", Feature.extents],
  ["uninit_groups", Feature.groupChecksums],
  ["gdt_csum", Feature.groupChecksums],
  ["fname_encoding", Feature.casefold],
]);
const NAMED = [...Object.values(Feature), ...Object.values(ForeignFeature)];

export function featureNamed(name: string): Feature | undefined {
  return OTHER_SPELLINGS.get(name) ?? NAMED.find((feature) => feature.name === name);
}

const UNNAMED_PREFIX = { compatible: "FEATURE_C", incompatible: "FEATURE_I", readOnly: "FEATURE_R" } as const;

/** Every feature bit that is set in a superblock, in on-disk order. */
export function featuresIn(superblock: DataView): Feature[] {
  const found: Feature[] = [];
  for (const kind of ["compatible", "incompatible", "readOnly"] as const) {
    const word = FeatureWord[kind];
    for (let bit = 0; bit < 32; bit++) {
      const mask = 2 ** bit;
      if ((superblock.getUint32(word, true) & mask) === 0) continue;
      const known = NAMED.find((feature) => feature.word === word && feature.mask === mask);
      found.push(known ?? { name: `${UNNAMED_PREFIX[kind]}${bit}`, word, mask });
    }
  }
  return found;
}

export function isSupported(feature: Feature): boolean {
  return Object.values(Feature).includes(feature);
}
