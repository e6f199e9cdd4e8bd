/** The block of multi-mount protection. */
import { OperationalError } from "../../../device/device.js";
import { untilNul } from "../../../util/bytes.js";
import {
  MIN_CHECK_INTERVAL,
  PROTECTION_BLOCK_SIZE,
  PROTECTION_MAGIC,
  ProtectionBlock,
} from "../../../format/superblock/protection-block.js";
import { type CommandWords, type Command } from "../command.js";
import { listFields } from "../fields/field.js";
import { parseText } from "../fields/values.js";
import type { Session } from "../session.js";
import { hex, quoted } from "../text.js";
import { parseNumber, parseOptional } from "../words.js";

const NUMBERS = { magic: 32, seq: 32, time: 53, check_interval: 16, checksum: 32 } as const;
const PROPERTIES = {
  magic: "magic",
  seq: "sequence",
  time: "time",
  check_interval: "checkInterval",
  checksum: "checksum",
} as const;

function readProtection({ fs }: Session, block: number): ProtectionBlock {
  if (block === 0) throw new OperationalError("the file system has no multi-mount protection block");
  if (!fs.geometry.holdsBlock(block)) throw new OperationalError(`there is no block ${block}`);
  return new ProtectionBlock(fs.readBlocks(block, new Uint8Array(PROTECTION_BLOCK_SIZE)));
}

function dumpProtection(session: Session, { operands }: CommandWords): void {
  const { superblock, checksumSeed } = session.fs;
  const number = parseOptional(operands.at(0), "the block") ?? superblock.protectionBlock;
  const block = readProtection(session, number);
  session.print(`block_number: ${number}\nupdate_interval: ${superblock.protectionInterval}`);
  session.print(`check_interval: ${block.checkInterval}\nsequence: ${hex(block.sequence, 8)}`);
  session.print(`time: ${block.time} -- ${session.date(block.time)}`);
  session.print(`node_name: ${session.shown(untilNul(block.nodeName))}`);
  session.print(`device_name: ${session.shown(untilNul(block.deviceName))}`);
  session.print(`magic: 0x${hex(block.magic)}\nchecksum: 0x${hex(block.checksum, 8)}`);
  if (block.magic !== PROTECTION_MAGIC) session.fail(`block ${number} lacks the magic number`);
  else if (session.volume.verifies && block.checksum !== block.computeChecksum(checksumSeed))
    session.fail(`block ${number} does not match its checksum`);
}

function setProtectionField(session: Session, { operands: [field, value = ""] }: CommandWords): void {
  if (field === "-l") {
    const numbers = Object.keys(NUMBERS).map((name) => [name, "unsigned integer"] as const);
    return listFields(session, [["clear", "no value"], ...numbers, ["nodename", "string"], ["bdevname", "string"]]);
  }
  session.startWriting();
  const { fs } = session;
  const block = readProtection(session, fs.superblock.protectionBlock);
  const name = field.replace(/^mmp_/, "");
  const number = (Object.keys(NUMBERS) as (keyof typeof NUMBERS)[]).find((known) => known === name);
  if (number) block[PROPERTIES[number]] = parseNumber(value, number, 0, 2 ** NUMBERS[number] - 1);
  else if (name === "clear") block.reset(fs.now, Math.max(MIN_CHECK_INTERVAL, fs.superblock.protectionInterval));
  else if (name === "nodename") block.nodeName.set(parseText(value, block.nodeName.length));
  else if (name === "bdevname") block.deviceName.set(parseText(value, block.deviceName.length));
  else throw new OperationalError(`there is no field ${quoted(field)}; -l lists them`);
  if (fs.hasChecksums && name !== "checksum") block.checksum = block.computeChecksum(fs.checksumSeed);
  fs.writeBlocks(fs.superblock.protectionBlock, block.bytes);
}

export const PROTECTION_COMMANDS: readonly Command[] = [
  { names: ["dump_mmp"], usage: "[BLOCK]", help: "Show the multi-mount protection block", run: dumpProtection },
  {
    names: ["smmp", "set_mmp_value"],
    usage: "FIELD [VALUE]",
    help: "Set a field of it; -l lists them",
    run: setProtectionField,
  },
];
