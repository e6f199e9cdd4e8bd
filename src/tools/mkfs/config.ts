/** mke2fs.conf: fills in what a request leaves open. */
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { readProfile, type Section } from "../../config/profile.js";
import { BOOLEAN, integer, readRelations, TEXT, type Typed, type ValueType, Warnings } from "../../config/values.js";
import { printable } from "../../util/printable.js";
import { MAX_BLOCK_SIZE } from "../../format/superblock/superblock.js";
import { parseExtendedOptions } from "./extended.js";
import { overlay, refuseRequest, type Request, splitList } from "./request.js";

/** Where conf/ lies from a bundle in dist/, and from this file. */
const OWN_CONFIG_PLACES = ["../conf/mke2fs.conf", "../../../conf/mke2fs.conf"];
/** For a config that does not say. */
const FALLBACK = { features: "sparse_super,large_file,filetype,resize_inode,dir_index", inodeSize: 128, ratio: 8192 };
const USAGE_BY_SIZE = [
  [3 * 2 ** 20, "floppy"],
  [512 * 2 ** 20, "small"],
  [4 * 2 ** 40, "default"],
  [16 * 2 ** 40, "big"],
  [Infinity, "huge"],
] as const;

export const PERCENT: ValueType<number> = {
  expected: "a number from 0 to 50",
  parse: (text) => (/^(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) <= 50 ? Number(text) : undefined),
};

const TAGS = {
  base_features: TEXT,
  default_features: TEXT,
  features: TEXT,
  blocksize: integer(-MAX_BLOCK_SIZE, MAX_BLOCK_SIZE),
  cluster_size: integer(),
  inode_ratio: integer(1),
  inode_size: integer(),
  reserved_ratio: PERCENT,
  flex_bg_size: integer(1),
  hash_alg: TEXT,
  errors: TEXT,
  default_mntopts: TEXT,
  enable_periodic_fsck: BOOLEAN,
  lazy_itable_init: BOOLEAN,
  lazy_journal_init: BOOLEAN,
  journal_location: TEXT,
  num_backup_sb: integer(0, 2),
  packed_meta_blocks: BOOLEAN,
  discard: BOOLEAN,
  options: TEXT,
  encoding: TEXT,
  encoding_flags: TEXT,
  fs_type: TEXT,
  undo_dir: TEXT,
  // These are in the files that distributions ship, and change nothing here.
  "auto_64-bit_support": BOOLEAN,
  warn_y2038_dates: BOOLEAN,
};
type Tags = Typed<typeof TAGS>;

export interface MkfsSettings extends Request {
  /** Changes to the set of features, in order: first the config's, then the caller's. */
  readonly configuredFeatures: readonly string[];
  readonly features: readonly string[];
  readonly blockSize: number;
  readonly inodeSize: number;
  /** These give way to the features, where the caller's own would be an error. */
  readonly defaults: { readonly bytesPerInode: number; readonly clusterSize?: number; readonly groupsPerFlex?: number };
}

export function loadConfig(path: string | undefined): Section {
  const places =
    path === undefined ? OWN_CONFIG_PLACES.map((at) => fileURLToPath(new URL(at, import.meta.url))) : [path];
  return readProfile(places.find(existsSync) ?? refuseRequest(`cannot find the config ${places[0]}`));
}

function requestFromTags(tags: Tags): Request {
  const request: Request = {
    reservedPercent: tags.reserved_ratio,
    hashAlgorithm: tags.hash_alg,
    errorBehaviour: tags.errors,
    mountOptions: tags.default_mntopts,
    periodicChecks: tags.enable_periodic_fsck,
    lazyInodeTables: tags.lazy_itable_init,
    lazyJournal: tags.lazy_journal_init,
    journalLocation: tags.journal_location,
    backupSuperblocks: tags.num_backup_sb,
    packedTables: tags.packed_meta_blocks,
    discard: tags.discard,
    strictEncoding: tags.encoding_flags === "strict",
  };
  return overlay(request, parseExtendedOptions(tags.options ?? ""));
}

/** The subsections that apply, weakest first. */
function sectionsFor(profile: Section, type: string, request: Request, size: number, warnings: string[]): Section[] {
  const types = profile.section("fs_types");
  const isDefined = (name: string): boolean =>
    name === "ext2" || name === "default" || types.sections.some((section) => section.name === name);
  for (const name of [type, ...(request.usage ?? [])].filter((name) => !isDefined(name))) {
    const mistake = `the config does not define the type '${printable(name)}'`;
    if (name === type && !request.force) refuseRequest(mistake);
    warnings.push(`${mistake}; it is ignored`);
  }
  const usage = request.usage ?? USAGE_BY_SIZE.find(([limit]) => size < limit)?.slice(1) ?? [];
  return [type, ...usage].map((name) => types.section(String(name)));
}

export function applyConfig(profile: Section, request: Request, size: number, warnings: string[]): MkfsSettings {
  const mistakes = new Warnings();
  const defaults = readRelations(profile.section("defaults"), TAGS, mistakes);
  const misplaced = profile.section("defaults").relation("features");
  if (misplaced) mistakes.add(misplaced, "features belongs to a type, and [defaults] has default_features");
  const wantsJournal =
    request.wantsJournal === true || request.journalSize !== undefined || request.journalDevice !== undefined;
  // `mke2fs -T ext4` is the old way to say -t.
  const usedAsType = request.usage?.find((name) => /^ext[234]$/.test(name));
  const type = request.type ?? usedAsType ?? defaults.fs_type ?? (wantsJournal ? "ext3" : "ext2");
  const layers = sectionsFor(profile, type, request, size, warnings).map((section) =>
    readRelations(section, TAGS, mistakes),
  );
  warnings.push(...mistakes.list.map(({ file, line, text }) => `${file}:${line}: ${text}`));
  const tags = layers.reduce((merged, layer) => ({ ...merged, ...layer }), defaults);
  const lists = [
    tags.base_features ?? FALLBACK.features,
    ...layers.map(({ features }) => features),
    request.features ? "" : tags.default_features,
  ];
  return {
    ...overlay(requestFromTags(tags), request),
    wantsJournal,
    configuredFeatures: lists.flatMap((list) => splitList(list ?? "")),
    features: request.features?.flatMap(splitList) ?? [],
    inodeSize: request.inodeSize ?? tags.inode_size ?? FALLBACK.inodeSize,
    blockSize: blockSizeFrom(request.blockSize, tags.blocksize),
    defaults: {
      bytesPerInode: tags.inode_ratio ?? FALLBACK.ratio,
      clusterSize: tags.cluster_size,
      groupsPerFlex: tags.flex_bg_size,
    },
  };
}

/** A negative size is a lower limit. In the config it leaves the choice to us. */
function blockSizeFrom(asked: number | undefined, configured = -1): number {
  const usual = configured > 0 ? configured : Math.max(4096, -configured);
  return asked === undefined ? usual : asked < 0 ? Math.max(usual, -asked) : asked;
}
