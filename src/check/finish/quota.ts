/** The quota files record what the files use. */
import { finish } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { SECTOR_SIZE } from "../../format/inode/inode.js";
import { emptyQuotaRecord, QUOTA_TYPES, type QuotaFile, type QuotaType } from "../../format/quota-file.js";
import { DamageError, NoSpaceError } from "../../fs/errors.js";
import { enabledQuotaTypes, quotaIdOf, readQuota, writeQuota } from "../../fs/write/quota.js";
import { Stop } from "../../policy/stop.js";
import type { Round } from "../round.js";
import { usedInodes } from "../used-inodes.js";

type QuotaUsage = Map<number, { bytes: number; inodes: number }>;

const nothingUsed = (): { bytes: number; inodes: number } => ({ bytes: 0, inodes: 0 });

/** Usage is counted after all repairs, so that no repair has to keep the quotas up to date. */
async function measureUsage(round: Round, types: readonly QuotaType[]): Promise<QuotaUsage[]> {
  const { fs } = round;
  const { lastHiddenInode } = fs;
  const usages = types.map((): QuotaUsage => new Map());
  for (const piece of usedInodes(round)) {
    for (const inode of piece) {
      if ((inode.number <= lastHiddenInode && fs.isHiddenInode(inode.number)) || inode.has(InodeFlag.attributeValue))
        continue;
      const correction = round.quotaCorrections.get(inode.number);
      for (let index = 0; index < types.length; index++) {
        const id = quotaIdOf(inode, types[index]);
        const used = getOrInsert(usages[index], id, nothingUsed);
        used.bytes += (fs.sectorsOf(inode) + (correction?.sectors ?? 0)) * SECTOR_SIZE;
        used.inodes += 1 + (correction?.inodes ?? 0);
      }
    }
    await round.yieldToEventLoop();
  }
  return usages;
}

/** Puts the usage into the file's records, and returns whether any changed. */
function applyUsage({ records }: QuotaFile, usage: QuotaUsage): boolean {
  let changed = false;
  for (const id of new Set([...records.keys(), ...usage.keys()])) {
    const record = records.get(id) ?? emptyQuotaRecord();
    const bytes = BigInt(usage.get(id)?.bytes ?? 0);
    const inodes = BigInt(usage.get(id)?.inodes ?? 0);
    changed ||= record.bytes !== bytes || record.inodes !== inodes;
    records.set(id, { ...record, bytes, inodes });
  }
  return changed;
}

export async function checkQuotas(round: Round): Promise<void> {
  const types = enabledQuotaTypes(round.fs);
  if (types.length === 0) return;
  const usages = await measureUsage(round, types);
  for (const [index, type] of types.entries()) {
    const quotaType = QUOTA_TYPES.indexOf(type);
    const file = readQuota(round.fs, type);
    if ((!applyUsage(file, usages[index]) && file.isSound) || !round.shouldFix(finish.quotaUsageWrong, { quotaType }))
      continue;
    try {
      writeQuota(round.fs, type, file);
    } catch (error) {
      if (!(error instanceof NoSpaceError || error instanceof DamageError)) throw error;
      round.leaveError();
      if (!round.shouldFix(finish.quotaNotWritten, { quotaType, error: error.message })) throw new Stop("aborted");
    }
  }
}
