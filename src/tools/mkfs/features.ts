/** Which features a new file system gets. */
import { Feature, featureNamed, ForeignFeature } from "../../format/superblock/features.js";
import { printable } from "../../util/printable.js";
import { Revision, type Superblock } from "../../format/superblock/superblock.js";
import type { MkfsSettings } from "./config.js";
import { refuseRequest } from "./request.js";

/** These describe the state of a file system in use. */
const STATES: readonly Feature[] = [Feature.needsRecovery, Feature.orphansPresent];
const CHOICES = [...Object.values(Feature), ForeignFeature.journalDevice].filter((one) => !STATES.includes(one));

const NEEDS = [
  [Feature.wideBlocks, Feature.extents],
  [Feature.bigalloc, Feature.extents],
  [Feature.checksumSeed, Feature.metadataChecksums],
  [Feature.resizeInode, Feature.sparseSuper],
  [Feature.orphanFile, Feature.journal],
] as const;

function applyEdit(features: Set<Feature>, edit: string): void {
  const name = edit.replace(/^[-+^]/, "").toLowerCase();
  if (name === "none" || name === "clear") return features.clear();
  const feature = featureNamed(name);
  if (!feature || !CHOICES.includes(feature))
    refuseRequest(`'${printable(name)}' is not a feature that a new file system can have`);
  if (/^[-^]/.test(edit)) features.delete(feature);
  else features.add(feature);
}

function applyEdits(edits: readonly string[]): Set<Feature> {
  const features = new Set<Feature>();
  for (const edit of edits) applyEdit(features, edit);
  return features;
}

/** A feature that only the config wants gives way to the caller's choice. */
function dropConflicts(features: Set<Feature>, asked: ReadonlySet<Feature>): void {
  const dropUnasked = (feature: Feature): boolean => !asked.has(feature) && features.delete(feature);
  if (features.has(Feature.metadataChecksums)) features.delete(Feature.groupChecksums);
  else dropUnasked(Feature.checksumSeed);
  if (!features.has(Feature.journal)) dropUnasked(Feature.orphanFile);
  if (!features.has(Feature.sparseSuper) || features.has(Feature.metaGroups)) dropUnasked(Feature.resizeInode);
}

export function chooseFeatures(superblock: Superblock, settings: MkfsSettings): void {
  const asked = applyEdits(settings.features);
  if (settings.revision === Revision.original) {
    if (asked.size > 0 || settings.wantsJournal) refuseRequest("revision 0 can have no features, and so no journal");
    return;
  }
  if (asked.has(ForeignFeature.journalDevice)) return superblock.setFeature(ForeignFeature.journalDevice, true);
  const features = applyEdits([...settings.configuredFeatures, ...settings.features]);
  if (settings.wantsJournal) features.add(Feature.journal);
  if (settings.encoding !== undefined) features.add(Feature.casefold);
  if (settings.resizeLimit !== undefined) asked.add(Feature.resizeInode);
  if (settings.resizeLimit !== undefined) features.add(Feature.resizeInode);
  if (features.has(Feature.quota) && settings.quotaTypes?.includes("project")) features.add(Feature.project);
  dropConflicts(features, asked);
  for (const [feature, needed] of NEEDS) {
    if (features.has(feature) && !features.has(needed))
      refuseRequest(`the feature ${feature.name} needs ${needed.name}`);
  }
  if (features.has(Feature.resizeInode) && features.has(Feature.metaGroups))
    refuseRequest("the features resize_inode and meta_bg exclude each other");
  for (const feature of features) superblock.setFeature(feature, true);
}

function reasonForDropping(superblock: Superblock, feature: Feature): string {
  const needed = NEEDS.find(([one, other]) => one === feature && !superblock.has(other))?.[1];
  if (superblock.has(ForeignFeature.journalDevice)) return "a journal device has no other feature";
  if (needed) return `it needs ${needed.name}`;
  if (feature === Feature.journal) return "the file system is too small for a journal";
  if (feature === Feature.groupChecksums) return "metadata_csum takes its place";
  return superblock.has(Feature.metaGroups) ? "meta_bg takes its place" : "the file system has too many blocks for it";
}

/** Names each feature that the caller or the config wanted, and the file system does not get. */
export function warnOfDropped(superblock: Superblock, settings: MkfsSettings, warnings: string[]): void {
  const usesConfig = superblock.revision !== Revision.original && !superblock.has(ForeignFeature.journalDevice);
  const wanted = applyEdits([...(usesConfig ? settings.configuredFeatures : []), ...settings.features]);
  if (settings.wantsJournal) wanted.add(Feature.journal);
  // The newer checksums do all that the config wants of the older.
  if (!applyEdits(settings.features).has(Feature.groupChecksums)) wanted.delete(Feature.groupChecksums);
  for (const feature of [...wanted].filter((each) => !superblock.has(each)))
    warnings.push(`the feature ${feature.name} is left off, as ${reasonForDropping(superblock, feature)}`);
}
