/** The lists of `name=value` that -E and -J take, and the config's `options`. */
import { printable } from "../../util/printable.js";
import type { QuotaType } from "../../format/quota-file.js";
import { parseInteger } from "../../util/size.js";
import { oneOf, refuseRequest, type Request, requireSize, splitList } from "./request.js";

type Reader = (value: string | undefined, name: string) => Request;

const QUOTA_NAMES: Readonly<Record<string, QuotaType>> = { usrquota: "user", grpquota: "group", prjquota: "project" };

function textOption(value: string | undefined, name: string): string {
  return value || refuseRequest(`${name} needs a value`);
}

function count(value: string | undefined, name: string): number {
  const number = parseInteger(textOption(value, name)) ?? -1;
  return number >= 0 ? number : refuseRequest(`${name} must be a whole number, not '${printable(value ?? "")}'`);
}

function isOn(value: string | undefined, name: string): boolean {
  return value === undefined || count(value, name) !== 0;
}

function owner(value: string): Request["rootOwner"] {
  const match = /^(\d+):(\d+)$/.exec(value) ?? refuseRequest(`root_owner must be UID:GID, not '${printable(value)}'`);
  return { user: Number(match[1]), group: Number(match[2]) };
}

function permissions(value: string): number {
  if (/^0*[0-7]{1,4}$/.test(value)) return parseInt(value, 8);
  return refuseRequest(`root_perms must be an octal mode, such as 1777, not '${printable(value)}'`);
}

const stripeWidth: Reader = (value, name) => ({ stripeWidth: count(value, name) });

const EXTENDED: Readonly<Record<string, Reader>> = {
  offset: (value, name) => ({ offset: requireSize(name, textOption(value, name), 1) }),
  hash_seed: (value, name) => ({ hashSeed: textOption(value, name) }),
  root_owner: (value, name) => ({ rootOwner: owner(textOption(value, name)) }),
  stride: (value, name) => ({ stride: count(value, name) }),
  stripe_width: stripeWidth,
  "stripe-width": stripeWidth,
  resize: (value, name) => ({ resizeLimit: textOption(value, name) }),
  revision: (value, name) => ({ revision: count(value, name) }),
  lazy_itable_init: (value, name) => ({ lazyInodeTables: isOn(value, name) }),
  lazy_journal_init: (value, name) => ({ lazyJournal: isOn(value, name) }),
  assume_storage_prezeroed: (value, name) => ({ isPrezeroed: isOn(value, name) }),
  discard: () => ({ discard: true }),
  nodiscard: () => ({ discard: false }),
  num_backup_sb: (value, name) => ({ backupSuperblocks: count(value, name) }),
  packed_meta_blocks: (value, name) => ({ packedTables: isOn(value, name) }),
  test_fs: () => ({ isForTesting: true }),
  mmp_update_interval: (value, name) => ({ protectionInterval: count(value, name) }),
  quotatype: (value, name) => ({
    quotaTypes: textOption(value, name)
      .split(":")
      .map((type) => oneOf(name, type, QUOTA_NAMES)),
  }),
  encoding: (value) => ({ encoding: value ?? "utf8" }),
  encoding_flags: (value, name) => ({
    strictEncoding: oneOf(name, textOption(value, name), { strict: true, nostrict: false }),
  }),
  no_copy_xattrs: () => ({ copiesAttributes: false }),
  desc_size: (value, name) => ({ descriptorSize: count(value, name) }),
  root_perms: (value, name) => ({ rootPermissions: permissions(textOption(value, name)) }),
};

const JOURNAL: Readonly<Record<string, Reader>> = {
  size: (value, name) => ({ journalSize: count(value, name) * 2 ** 20 }),
  fast_commit_size: (value, name) => ({ fastCommitSize: count(value, name) * 2 ** 10 }),
  location: (value, name) => ({ journalLocation: textOption(value, name) }),
  device: (value, name) => ({ journalDevice: textOption(value, name) }),
};

function parseList(what: string, items: readonly string[], readers: Readonly<Record<string, Reader>>): Request {
  return items.reduce<Request>((request, item) => {
    const [name, value] = item.split(/=(.*)/s) as [string, string?];
    return { ...request, ...oneOf(what, name, readers)(value, name) };
  }, {});
}

export function parseExtendedOptions(list: string): Request {
  return parseList("an extended option", splitList(list), EXTENDED);
}

export function parseJournalOptions(list: string): Request {
  return parseList("a journal option", list.split(",").filter(Boolean), JOURNAL);
}
