/** Tests a rescue map against the copy before it is obeyed: a repair erases the metadata that the map calls unread. */
import { isCheckedSince } from "../../check/salvage.js";
import type { CheckSettings, TargetWords } from "../../check/settings.js";
import type { RescueMap } from "../../config/rescue-map.js";
import { type Device, OperationalError } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { readOnlyWindow } from "../../device/read-window.js";
import { Feature } from "../../format/superblock/features.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { findBackups } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { faultOfDescriptors } from "../../fs/layout/layout.js";
import { blocksOf, type SoundPart, type UnreadContents, surveyUnread } from "./survey.js";

type Unread = NonNullable<CheckSettings["unread"]>;

/** Much of an older copy is still current. One outdated block explains so many that are. */
const CURRENT_PER_OUTDATED = 4;

function openIfPlausible(device: Device, superblock: Superblock, backup?: number): FileSystem | undefined {
  const fs = tolerantly(() => new FileSystem(device, superblock, { now: 0, backup }));
  return fs && !faultOfDescriptors(fs) ? fs : undefined;
}

/** As it is before the journal is replayed, which may write into the unread places. */
function openAsFound(device: Device): FileSystem | undefined {
  const primary = readSuperblock(device);
  const fs = primary && !faultOf(primary) ? openIfPlausible(device, primary) : undefined;
  if (fs) return fs;
  for (const { superblock, block } of findBackups(device, primary)) {
    const backup = openIfPlausible(device, superblock, block);
    if (!backup) continue;
    for (const descriptor of backup.groups) descriptor.forgetUnused();
    return backup;
  }
  return undefined;
}

/** Until the journal is replayed, blocks of one and the same copy disagree too. */
function isLeftOver(fs: FileSystem, { sound, outdated }: UnreadContents): boolean {
  const current = [...blocksOf(fs, sound)].filter((block) => !outdated.has(block));
  return !fs.has(Feature.needsRecovery) && current.length <= CURRENT_PER_OUTDATED * outdated.size;
}

function spansWithout(spans: readonly ByteSpan[], parts: readonly ByteSpan[]): ByteSpan[] {
  const taken = new RangeList(parts);
  const rest: ByteSpan[] = [];
  for (const { offset, length } of spans) {
    let start = offset;
    for (const part of [...taken.within(offset, length), { offset: offset + length, length: 0 }]) {
      if (part.offset > start) rest.push({ offset: start, length: part.offset - start });
      start = part.offset + part.length;
    }
  }
  return rest;
}

function refusal(sound: readonly SoundPart[], { shift }: RescueMap, isMountedSince: boolean, operand: string): string {
  const [{ name, offset }] = sound;
  const more =
    sound.length > 1 ? `, as ${sound.length === 2 ? "is 1 more structure" : `are ${sound.length - 1} more`}` : "";
  const positions = shift === 0 ? "" : ` -i ${Math.max(0, -shift)} -o ${Math.max(0, shift)}`;
  return [
    `the map does not fit this copy: it says that ${name}, at byte ${offset}, was never read, but that is sound${more}. A repair by this map would erase sound metadata.`,
    isMountedSince
      ? "The copy has been mounted since the map was written, or the map is another disk's."
      : "The map may be another disk's, or from an earlier pass: give the one that ddrescue wrote last for this copy.",
    shift === 0
      ? "If ddrescue ran with -i and -o, shift the map: ddrescuelog --shift -i INPUT -o OUTPUT MAP > NEW-MAP"
      : `Its heading gives${positions}, and that has been allowed for.`,
    `To check without a map, as after a repair: e2mend -fn ${operand}`,
    `Only if the map is right, and the copy was made over an older one, erase what is left of that: ddrescue --force --fill-mode='?*/-'${positions} /dev/zero COPY MAP`,
  ].join("\n");
}

/** Returns what is to count as unread. Throws if the copy shows the map to be wrong. */
export function verifyUnread(device: Device, unread: Unread, map: RescueMap, words?: TargetWords): Unread {
  const { spans, mappedAt } = unread;
  const fs = spans.length > 0 ? tolerantly(() => openAsFound(readOnlyWindow(device))) : undefined;
  if (!fs) return unread;
  const { superblock } = fs;
  if (isCheckedSince(fs, mappedAt)) return unread;
  const survey = surveyUnread(fs, new RangeList(spans));
  if (survey.sound.length === 0) return unread;
  const isMountedSince = superblock.time("mountTime") > mappedAt;
  // A run that only replayed the journal, or stopped halfway, has written into the unread places.
  if (!isMountedSince && superblock.time("writeTime") > mappedAt)
    return { spans: spansWithout(spans, survey.sound), mappedAt };
  if (isLeftOver(fs, survey)) return unread;
  throw new OperationalError(refusal(survey.sound, map, isMountedSince, words?.operand ?? "DEVICE"));
}
