/** The finds of a search, each with its evidence, with what speaks against it, and with what to type. */
import { formatUuid, untilNul } from "../../util/bytes.js";
import { printable } from "../../util/printable.js";
import { formatSize } from "../../util/size.js";
import { tolerantly } from "../../fs/errors.js";
import { foreignFormatOf } from "../identify.js";
import { overlap } from "../partitions/partition.js";
import { type Find, hasPrimary, isConfirmed } from "./find.js";
import type { Findings } from "./findings.js";
import { encloses, type VolumeHeader } from "./headers.js";
import type { Neighbour } from "./neighbours.js";
import { type Doubt, rank, type RankedFind } from "./ranking.js";
import type { ListedVolume, SearchContext } from "./surroundings.js";

interface Remark {
  readonly text: string;
  /** No command to repair the find is given. */
  readonly barsRepair: boolean;
}

const bar = (text: string): Remark => ({ text, barsRepair: true });
const caution = (text: string): Remark => ({ text, barsRepair: false });
const indented = (line: string): string => `  ${line}`;

const DOUBTS: Record<Doubt["kind"], (other: string) => string> = {
  stored: (other) => `It lies in blocks that ${other} has in use, so it seems to be an image file stored there.`,
  inFreeSpace: (other) => `It lies in the free space of ${other}, so it seems to be left over, or a deleted image.`,
  leftOver: (other) => `It seems to be left over from before ${other}, which a repair would overwrite.`,
};

function mention({ offset }: Find): string {
  return `the file system at offset ${offset}`;
}

function dateOf(seconds: number): string {
  return `${new Date(seconds * 1000).toISOString().slice(0, -5).replace("T", " ")} UTC`;
}

function identityOfFind({ offset, size, superblock }: Find): string {
  const label = superblock.label.length > 0 ? `, label '${printable(superblock.label)}'` : "";
  return `At offset ${offset}: ext2/3/4, ${formatSize(size)}${label}, UUID ${formatUuid(superblock.uuid)}`;
}

/** A backup knows nothing of mounts since it was written. */
function historyOf(find: Find): string {
  const { superblock } = find;
  const made = superblock.time("creationTime");
  const mounted = superblock.time("mountTime");
  const folder = printable(untilNul(superblock.span("lastMountPoint")));
  const mount = `${folder && ` on ${folder}`}${mounted ? ` at ${dateOf(mounted)}` : ""}`;
  const use = mount ? `Last mounted${mount}` : "No mount is recorded";
  return `${use}${hasPrimary(find) ? "" : " (as of the backup)"}${made ? `; made ${dateOf(made)}` : ""}.`;
}

function evidenceOf(find: Find): string {
  const { positions, backupsSought, hasRoot } = find;
  const seen = positions.length - Number(hasPrimary(find));
  const backups = backupsSought > 0 ? [`${seen} of ${Math.max(seen, backupsSought)} backups looked for`] : [];
  const parts = [`${hasPrimary(find) ? "its" : "no"} primary superblock`, ...backups];
  return `Evidence: ${parts.join(", ")}, ${hasRoot ? "its" : "no"} root directory.`;
}

export class SearchSummary {
  /** The likely ones first. */
  readonly ranked: readonly RankedFind[];
  /** Single superblocks within another file system, as pieces of image files are. */
  readonly fragments: number;
  private readonly foreign: string | undefined;

  constructor(
    private readonly findings: Findings,
    private readonly surroundings: SearchContext,
    private readonly neighbours: readonly Neighbour[],
  ) {
    const { device, finds, headers } = findings;
    const all = rank(device, finds, {
      isListed: (find) => this.volumeOf(find) !== undefined,
      mayBeScattered: (find) => headers.some((each) => each.kind === "LVM physical volume" && encloses(each, find)),
    });
    const isFragment = ({ find, doubt }: RankedFind): boolean =>
      doubt !== undefined && !isConfirmed(find) && isConfirmed(doubt.winner);
    const standing = ({ find, doubt }: RankedFind): number => (doubt ? 2 : Number(!isConfirmed(find)));
    this.ranked = all.filter((each) => !isFragment(each)).sort((one, other) => standing(one) - standing(other));
    this.fragments = all.length - this.ranked.length;
    const format = tolerantly(() => foreignFormatOf(device));
    const isSized = [...neighbours, ...headers].some(({ offset }) => offset === 0);
    this.foreign = format?.isDisk || isSized ? undefined : format?.description;
  }

  /** A paragraph for each file system that `isWanted`, and for each header. */
  paragraphs(isWanted: (find: Find) => boolean = () => true): string[] {
    const finds = this.ranked.filter(({ find }) => isWanted(find)).map((each) => this.linesOnFind(each));
    const headers = this.findings.headers.map((header) => this.linesOnHeader(header));
    return [...finds, ...headers].map(([first, ...others]) => [first, ...others.map(indented)].join("\n"));
  }

  /** The innermost of those that start with it. */
  private volumeOf({ offset }: Pick<Find, "offset">): ListedVolume | undefined {
    return this.surroundings.volumes.findLast((volume) => volume.offset === offset);
  }

  private linesOnFind(ranked: RankedFind): string[] {
    const { find } = ranked;
    const volume = this.volumeOf(find);
    const remarks = [
      ...this.remarksOnRank(ranked),
      ...(volume ? this.remarksOnListed(find, volume) : this.remarksOnUnlisted(find)),
    ];
    const isWhole = find.offset === 0 && this.surroundings.volumes.length === 0;
    const table = isWhole ? "It starts where the device does." : "No table points to it.";
    return [
      identityOfFind(find),
      historyOf(find),
      `${evidenceOf(find)} ${volume ? `It is ${volume.title}.` : table}`,
      ...remarks.map(({ text }) => text),
      ...this.commandsFor(
        find,
        volume?.operand ?? (isWhole ? this.surroundings.words.operand : undefined),
        remarks.every(({ barsRepair }) => !barsRepair),
      ),
    ];
  }

  private remarksOnRank({ find, doubt, rival }: RankedFind): Remark[] {
    if (doubt) return [bar(DOUBTS[doubt.kind](mention(doubt.winner)))];
    if (!isConfirmed(find)) return [bar("Nothing but one superblock speaks for it, and that may be a stray copy.")];
    return rival ? [caution(`A repair may overwrite ${mention(rival)}, so look at that too.`)] : [];
  }

  private remarksOnListed(find: Find, volume: ListedVolume): Remark[] {
    const { title, size, contents, isForeign } = volume;
    const occupied = isForeign ? [caution(`That now holds ${contents}, which a repair overwrites.`)] : [];
    if (find.size <= size) return occupied;
    const excess = bar(`It is ${find.size - size} bytes larger than ${title}; correct that first.`);
    return [...occupied, excess, ...(volume.isScattered ? [] : this.remarksOnOverlaps(find))];
  }

  private remarksOnUnlisted(find: Find): Remark[] {
    const { offset, size } = find;
    const { device, headers } = this.findings;
    const excess = offset + size - device.size;
    const outside = (where: string): Remark =>
      bar(
        `It ${where} what was searched, and a repair would overwrite whatever lies there, if anything does. A search of the whole disk tells.`,
      );
    const enclosing = headers.filter((header) => encloses(header, find));
    return [
      ...(offset < 0 ? [outside(`starts ${-offset} bytes before`)] : []),
      ...(excess > 0 ? [outside(`ends ${excess} bytes after`)] : []),
      ...[enclosing.findLast(({ kind }) => kind !== "LUKS volume") ?? enclosing.at(-1)].flatMap((header) =>
        header ? remarkOnEnclosing(header) : [],
      ),
      ...this.remarksOnOverlaps(find),
    ];
  }

  private remarksOnOverlaps(find: Find): Remark[] {
    const isInTheWay = (other: Neighbour | ListedVolume): boolean => overlap(other, find);
    const volumes = this.surroundings.volumes.filter(
      (volume) => !volume.isScattered && volume.offset !== find.offset && isInTheWay(volume),
    );
    const unlisted = this.neighbours.filter((each) => isInTheWay(each) && !this.volumeOf(each));
    return [
      ...volumes.map(({ title, contents }) =>
        contents === undefined
          ? caution(`It overlaps ${title}, which holds nothing known. A repair writes there.`)
          : bar(`A repair would overwrite ${title}, which holds ${contents}.`),
      ),
      ...unlisted.map(({ description, offset }) => bar(`A repair would overwrite ${description} at offset ${offset}.`)),
      ...(this.foreign ? [bar(`The device holds ${this.foreign}, which a repair would overwrite.`)] : []),
    ];
  }

  private commandsFor({ offset, backup, superblock }: Find, listed: string | undefined, mayRepair: boolean): string[] {
    const flags = backup === undefined ? "" : `-b ${backup} -B ${superblock.blockSize} `;
    const operand = listed ?? this.surroundings.words.operandAt?.(offset);
    if (operand === undefined && offset < 0) return [`To be told how to reach it, search the whole disk.`];
    if (operand === undefined)
      return [`With these bytes as a raw file or device, DISK, look at it: e2mend -fn ${flags}'DISK?offset=${offset}'`];
    const repair = mayRepair ? [`To repair it: e2mend -fy ${flags}${operand}`] : [];
    return [`To look at it: e2mend -fn ${flags}${operand}`, ...repair];
  }

  private linesOnHeader(header: VolumeHeader): string[] {
    const { kind, offset, size, isInexact } = header;
    const volume = this.surroundings.volumes.find((each) => each.offset === offset);
    const extent = size < Infinity ? `, ${formatSize(size)}` : "";
    const first = `At offset ${offset}${isInexact && !volume ? " or a little before" : ""}: ${kind}${extent}`;
    if (volume) return [first, `It is ${volume.title}, which --list shows.`];
    const isAround = ({ find }: RankedFind): boolean =>
      find.hasRoot && find.offset < offset && offset < find.offset + find.size && !encloses(header, find);
    const outer = this.ranked.find(isAround)?.find;
    const within = outer ? [`It lies within ${mention(outer)}, and may be left over, or in an image file.`] : [];
    return [first, ...within, this.wayInto(header)];
  }

  /** An offset within a RAID member would get round what keeps a mirror from being split. */
  private wayInto(header: VolumeHeader): string {
    const { offset, size, isAtEnd } = header;
    const member = this.findings.headers.find(
      (each) => each !== header && each.kind === "RAID member" && encloses(each, { offset, size: 1 }),
    );
    if (member) return `It lies in the RAID member at offset ${member.offset}; open that.`;
    if (isAtEnd) return `Its superblock is at its end, so to open it, give it a partition of ${size} bytes again.`;
    const operand = this.surroundings.words.operandAt?.(offset) ?? `'DISK?offset=${offset}'`;
    return `To see what it holds: e2mend --list ${operand}`;
  }
}

function remarkOnEnclosing({ kind, offset }: VolumeHeader): Remark {
  const fact = `It lies after the header of the ${kind} at offset ${offset}`;
  if (kind === "LUKS volume")
    return caution(`${fact}, whose end is not recorded. If it is within that, a repair overwrites encrypted data.`);
  const reason =
    kind === "RAID member"
      ? `It lies in the ${kind} at offset ${offset}, which is only one part of an array`
      : `${fact}, and a logical volume need not be in one piece`;
  return bar(`${reason}. Do not repair it by its offset; open that volume instead.`);
}
