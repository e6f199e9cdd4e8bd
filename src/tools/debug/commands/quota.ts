/** What the quota files record. */
import { OperationalError } from "../../../device/device.js";
import { emptyQuotaRecord, QUOTA_TYPES, type QuotaRecord } from "../../../format/quota-file.js";
import { enabledQuotaTypes, readQuota } from "../../../fs/write/quota.js";
import { type CommandWords, type Command, MisuseError } from "../command.js";
import type { Session } from "../session.js";
import { pad } from "../text.js";
import { parseOptional } from "../words.js";

const WIDTHS = [10, 10, 8, 8, 11, 8, 8];

function line(...cells: (string | number | bigint)[]): string {
  return cells.map((cell, column) => pad(cell, WIDTHS[column])).join(" ");
}

function recordLine(id: number, record: QuotaRecord): string {
  const { bytes, spaceSoftLimit, spaceHardLimit, inodes, inodeSoftLimit, inodeHardLimit } = record;
  return line(id, bytes, spaceSoftLimit, spaceHardLimit, inodes, inodeSoftLimit, inodeHardLimit);
}

function show(session: Session, { operands }: CommandWords): void {
  const type = QUOTA_TYPES.find((name, number) => operands[0].toLowerCase() === name || operands[0] === `${number}`);
  if (!type) throw new MisuseError("the type is user, group or project");
  if (!enabledQuotaTypes(session.fs).includes(type))
    throw new OperationalError(`the file system keeps no ${type} quota`);
  const only = parseOptional(operands.at(1), "the id", 0, 2 ** 32 - 1);
  const { records, isSound } = readQuota(session.fs, type);
  session.print(line(`${type} id`, "space", "quota", "limit", "inodes", "quota", "limit"));
  for (const id of only === undefined ? [...records.keys()].sort((first, second) => first - second) : [only])
    session.print(recordLine(id, records.get(id) ?? emptyQuotaRecord()));
  if (!isSound) session.fail(`the ${type} quota file is damaged`);
}

export const QUOTA_COMMANDS: readonly Command[] = [
  {
    names: ["lq", "list_quota"],
    usage: "user|group|project",
    help: "List the usage and limits of every id",
    run: show,
  },
  { names: ["gq", "get_quota"], usage: "user|group|project ID", help: "Show those of one id", run: show },
];
