/** From what a disk holds, and what the user has named, to the volumes that are to be checked. */
import { OperationalError, readBytes, ReadError } from "../device/device.js";
import { footprintOf } from "../device/region.js";
import { unless } from "../util/attempt.js";
import { isZero } from "../util/bytes.js";
import { printable } from "../util/printable.js";
import { adviceOnBackup, type Backup, findBackups } from "../fs/layout/backups.js";
import { readSuperblock, readSuperblockAt } from "../fs/layout/find-superblock.js";
import { hasRemains } from "../fs/layout/remains.js";
import { identifyContents, type DiskContents } from "./contents.js";
import { type Choice, type PickedNode, selectorOf, type VolumeNotice } from "./choice.js";
import { titleOf, type Volume } from "./layer.js";
import { listInside } from "./listing.js";
import { findRaidMember } from "./mirror/superblock.js";
import { PARTITIONS } from "./partitions/index.js";
import { adviceOnTable } from "./search/advice.js";
import type { VolumeTree } from "./tree.js";
import type { VolumeNode } from "./node.js";

const BLANK_START = 1 << 20;

const capitalised = (text: string): string => text[0].toUpperCase() + text.slice(1);

function isLeaf({ contents }: VolumeNode): boolean {
  return contents === undefined;
}

/** A bad sector near its start must not keep a failing volume from being checked. */
function isClosed({ failure }: VolumeNode): boolean {
  return failure !== undefined && !(failure instanceof ReadError);
}

/** One that cannot be read, or lies past the end of a cut-short image, may be ours. Its check must fail, not be left out. */
function isToCheck(node: VolumeNode): boolean {
  const { device } = node.volume;
  if (!isLeaf(node) || isClosed(node)) return false;
  return device.size === 0 || (unless(ReadError, () => identifyContents(device).isOurs) ?? true);
}

/** A logical volume has no type that says so. One that was never written is blank. */
function promisesFileSystem({ isLinux = false, id, device }: Volume): boolean {
  if (id === undefined) return isLinux;
  return !isZero(readBytes(device, 0, Math.min(device.size, BLANK_START))) || hasRemains(device);
}

/** LVM's names for a volume in /dev count too. */
function isCalled(name: string, typed: string): boolean {
  const inMapper = name.replaceAll("-", "--").replace("/", "-");
  return [name, `/dev/${name}`, `/dev/mapper/${inMapper}`].includes(typed);
}

/** Whether a logical volume is listed under a partition, or has a part in it. */
function isHomeOf(partition: VolumeNode, logical: VolumeNode): boolean {
  const { offset = 0, length = Infinity } = partition.volume.device.location;
  const parts = footprintOf(logical.volume.device.location);
  return (
    logical.route.includes(partition) || parts.some((part) => part.offset >= offset && part.offset < offset + length)
  );
}

export class Chooser {
  constructor(
    private readonly tree: VolumeTree,
    private readonly choice: Choice,
  ) {}

  async choose(): Promise<PickedNode[]> {
    const { tree } = this;
    const { partition, volume, takesAsItIs } = this.choice;
    const base = volume === undefined ? tree.root : await this.named(volume);
    if (partition === "all") return this.allIn(await tree.unwrap(base));
    const node = partition === undefined ? base : await this.numbered(await tree.unwrap(base), partition);
    const inner = await tree.unwrap(node);
    return [takesAsItIs && inner.volume.obstacle === undefined ? { node: inner } : await this.only(inner)];
  }

  private async named(typed: string): Promise<VolumeNode> {
    const { tree } = this;
    await tree.openAll();
    const nodes = tree.root.all.filter(({ volume, outer }) => volume.name !== outer?.volume.name);
    const exact = nodes.filter(({ volume: { name } }) => name !== undefined && isCalled(name, typed));
    const endings = nodes.filter(({ volume: { name } }) => typed.includes("/") && name?.endsWith(`/${typed}`));
    const matches = exact.length > 0 ? exact : endings;
    if (matches.length === 1) return matches[0];
    const top = await tree.unwrap(tree.root);
    if (top.failure) throw top.failure;
    const cause = `there is ${matches.length > 0 ? "more than one" : "no"} volume '${printable(typed)}'`;
    throw top.contents ? await this.refusal(top, cause) : new OperationalError(`it holds no volumes, and so ${cause}`);
  }

  private async numbered(base: VolumeNode, number: number): Promise<VolumeNode> {
    const name = base.volume.name === undefined ? `${number}` : `${base.volume.name}/${number}`;
    const found = base.inner.find(({ volume }) => volume.name === name);
    if (found) return found;
    const partition = this.tree.root.all.find(({ volume }) => volume.partition?.number === number);
    if (partition && base.volume.id !== undefined && isHomeOf(partition, base)) return base;
    if (base.failure) throw base.failure;
    if (isLeaf(base)) throw new OperationalError(`it has no partition table, and so no partition ${number}`);
    throw await this.refusal(base, `there is no partition ${number} to check`);
  }

  private async only(node: VolumeNode): Promise<PickedNode> {
    const buried = await this.buriedUnder(node);
    if (buried) return buried;
    if (isLeaf(node) && !isClosed(node)) return { node };
    if (this.choice.unformats && (await this.mayUnformatWhole(node))) return { node };
    const { message } = node.failure ?? (await this.refusal(node));
    throw new OperationalError(message + this.adviceOnBuried(node), { cause: node.failure });
  }

  /**
   * A backup superblock that the user has named outweighs what has been written over the start of its file system.
   * But where that holds file systems of ours, the likelier mistake is to have named none of them.
   */
  private async buriedUnder(node: VolumeNode): Promise<PickedNode | undefined> {
    const { backup, writes } = this.choice;
    const superblockIn = ({ volume }: VolumeNode): ReturnType<typeof readSuperblockAt> =>
      backup?.block
        ? unless(ReadError, () => readSuperblockAt(volume.device, backup.block, backup.blockSize))
        : undefined;
    const holder = node.route.findLast((each) => each.volume.name === node.volume.name && superblockIn(each));
    if (!holder || (holder === node && isLeaf(node) && !isClosed(node))) return undefined;
    await this.tree.openAll();
    const isInsistent = holder.volume.address?.offset === 0 || (!writes && superblockIn(holder)?.groupNumber !== 0);
    if (holder.all.some(isToCheck) && !isInsistent) return undefined;
    const lost = holder.contents?.description ?? (findRaidMember(holder.volume.device) && "a member of a RAID array");
    const warning = `The start holds ${lost}. A repair from this backup erases that, and may overwrite what lies in it.`;
    return { node: holder, notices: lost && writes ? [{ level: "warning", text: warning }] : [] };
  }

  /** Where a disk holds file systems of ours, the likelier mistake is to have named none of them. */
  private async mayUnformatWhole(node: VolumeNode): Promise<boolean> {
    await this.tree.openAll();
    const isInsistent = node.volume.address?.offset === 0 || node.volume.address === undefined;
    return node.volume.obstacle === undefined && (isInsistent || !node.all.some(isToCheck));
  }

  /** A table may have been written over a file system that had the whole disk. */
  private adviceOnBuried(node: VolumeNode): string {
    const { operand = "DEVICE", backup: named } = this.choice;
    const { device, name, packing } = node.volume;
    const isInUse = node.all.some(isToCheck);
    if (
      !PARTITIONS.probe(node.volume) ||
      findRaidMember(device) ||
      name !== undefined ||
      packing.length > 0 ||
      (isInUse && !named)
    )
      return "";
    const backup = unless(
      ReadError,
      () => findBackups(device, readSuperblock(device)).next().value as Backup | undefined,
    );
    if (!backup) return "";
    const target = isInUse ? this.choice.insistentOperand : operand;
    const advice = target ? ` ${adviceOnBackup(backup, target)}` : "";
    return `\nThat was written over a file system that had the whole disk. A repair of the old one erases the table, and may overwrite the partitions.${advice}`;
  }

  private async allIn(base: VolumeNode): Promise<PickedNode[]> {
    if (isLeaf(base)) return [await this.only(base)];
    await this.tree.openAll();
    const leaves = base.all.filter(isLeaf).map((node) => (isToCheck(node) ? { node } : this.passOver(node)));
    const picks = leaves.filter((leaf) => "node" in leaf);
    if (picks.length === 0) throw await this.refusal(base);
    return [{ ...picks[0], notices: leaves.filter((leaf) => "text" in leaf) }, ...picks.slice(1)];
  }

  /** `--strict` passes over nothing that may hide a file system of ours. */
  private passOver(node: VolumeNode): PickedNode | VolumeNotice {
    const { volume, failure } = node;
    const title = titleOf(volume);
    const { description, isKnown, format }: Partial<DiskContents> = failure ? {} : identifyContents(volume.device);
    const hiding = format?.mayHideOurs ? `it holds ${description}; ${format.nextStep}` : failure?.message;
    if (this.choice.strict && hiding !== undefined)
      return { node, strictFault: `${title} could not be checked, as ${hiding}` };
    if (this.choice.strict && !isKnown && promisesFileSystem(volume))
      return {
        node,
        strictFault: `${title} is ${volume.id ? "not blank" : "of a Linux type"}, but holds no known file system`,
      };
    const text = `${capitalised(title)} is not checked: ${hiding ?? `it holds ${description}`}.`;
    return { level: hiding === undefined ? "info" : "warning", text };
  }

  private async refusal(node: VolumeNode, cause?: string): Promise<OperationalError> {
    const { howToChoose, canChooseAll = true } = this.choice;
    await this.tree.openAll();
    // The logical volumes of a group are listed under only one of its physical volumes.
    if (node.inner.length === 0 && node.volume.name !== undefined)
      return this.refusal(
        await this.tree.unwrap(this.tree.root),
        `${titleOf(node.volume)} holds ${node.contents?.description}`,
      );
    const ours = node.all.find((each) => isToCheck(each) && each.volume.device.size > 0);
    const list = listInside(node).map((line) => `\n${line}`);
    const all = canChooseAll ? `\nTo choose all: ${howToChoose({ partition: "all" })}` : "";
    const next = ours
      ? `To choose one: ${howToChoose(selectorOf(ours.volume))}${all}`
      : "None holds an ext2, ext3 or ext4 file system.";
    return new OperationalError(
      `${cause ? `${cause}; ` : ""}${node.contents?.heading}${list.join("") || " none"}\n${next}${adviceOnTable(node, this.choice.operand)}`,
    );
  }
}
