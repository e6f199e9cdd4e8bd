/** Where on a disk a file system lies, or may have lain: in its volumes, and where no table points. */
import { ReadError } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { footprintOf, spansIn } from "../../device/region.js";
import { tolerantly } from "../../fs/errors.js";
import { holdsOlderFileSystem } from "../../salvage/unformat/probe.js";
import { formatSize } from "../../util/size.js";
import { Chooser } from "../../volume/choose.js";
import { identifyContents } from "../../volume/contents.js";
import { foreignFormatOf } from "../../volume/identify.js";
import type { OpenImage } from "../../volume/image.js";
import { titleOf, type Volume, volumeWithin } from "../../volume/layer.js";
import type { VolumeNode } from "../../volume/node.js";
import type { OpenResources } from "../../volume/open-target.js";
import { PARTITIONS } from "../../volume/partitions/index.js";
import { type Find, hasPrimary, isConfirmed } from "../../volume/search/find.js";
import { Findings } from "../../volume/search/findings.js";
import { encloses, type VolumeHeader } from "../../volume/search/headers.js";
import { rank } from "../../volume/search/ranking.js";
import { SectorScan } from "../../volume/search/scan.js";
import { searchUsualPlaces } from "../../volume/search/usual-places.js";
import { VolumeTree } from "../../volume/tree.js";
import type { RescueContext } from "./request.js";

/** Less is the room that tables leave for alignment and boot loaders. */
const MIN_GAP = 2 << 20;
/** Once there is something to rescue, that does not wait for more of each unused stretch to be searched than this. */
const GAP_ALLOWANCE = 16 * 2 ** 30;

export interface RescuePlace {
  readonly volume: Volume;
  /** For its subfolders. */
  readonly name: string;
  readonly title: string;
  /** Whether the ordinary check may find a file system there. */
  readonly holdsOurs: boolean;
  readonly holdsOlder: boolean;
  /** The backup superblock by which a search found it. */
  readonly backup?: { readonly superblock: number; readonly blockSize: number };
  /** The parts of it that something else has taken since. */
  readonly taken?: RangeList;
}

const spanOf = ({ offset, size }: Find): ByteSpan => ({ offset, length: size });
const isWhole = (find: Find): boolean => hasPrimary(find) && find.hasRoot;

function subfolderFor({ name, partition }: Volume): string {
  if (name === undefined) return "files";
  return `${partition ? "partition" : "volume"}-${name.replaceAll("-", "--").replace(/[^\w+-]/g, "-")}`;
}

export class PlaceFinder {
  private readonly places: RescuePlace[] = [];
  /** The stretches of the disk that volumes with known contents have. */
  private readonly occupied: ByteSpan[] = [];

  constructor(
    private readonly context: RescueContext,
    private readonly resources: OpenResources,
  ) {}

  async find(image: OpenImage): Promise<RescuePlace[]> {
    const top = await this.chosenNode(image);
    this.addVolumes(top);
    const { volume, contents } = top;
    const isOneFileSystem = !contents && this.places.some(({ holdsOurs }) => holdsOurs);
    if (!isOneFileSystem || this.context.request.search) await this.search(volume);
    return this.places;
  }

  /** A table that is damaged is no obstacle, but a failure to unpack is. */
  private async chosenNode(image: OpenImage): Promise<VolumeNode> {
    const { partition, volume, maxUnpackedBytes } = this.context.request;
    const { signal, howToChoose } = this.context.caller;
    const reading = { writes: false, takesAsItIs: true, canChooseAll: false };
    const choice = { ...reading, partition, volume, maxUnpackedBytes, signal, howToChoose };
    const tree = image.tree(choice);
    const [picked] = await new Chooser(tree, choice).choose();
    const node = await tree.unwrap(picked.node);
    if (node.failure && node.volume.isFile && foreignFormatOf(node.volume.device)?.packing) throw node.failure;
    await tree.openAll();
    const { virtual } = node.volume.device.image;
    for (const text of virtual?.disk.warnings ?? []) this.context.tell("warning", text);
    return node;
  }

  private addVolumes(top: VolumeNode, offset?: number): void {
    for (const node of top.all) {
      const { volume, contents, failure } = node;
      const own = { name: subfolderFor(volume), title: titleOf(volume) };
      const names =
        offset === undefined
          ? own
          : { name: `offset-${offset}-${own.name}`, title: `${own.title} at offset ${offset}` };
      for (const text of contents?.warnings ?? []) this.context.tell("warning", text);
      if (failure && !(failure instanceof ReadError)) {
        const level = volume.obstacle === undefined ? "warning" : "error";
        this.context.tell(level, `Cannot look into ${names.title}: ${failure.message.split("\n")[0]}`);
      }
      // A table may have been written over a file system that had the whole disk.
      if (!contents || PARTITIONS.probe(volume)) this.addVolume(node, names);
      else if (!node.wrapped) this.occupied.push(...spansOf(volume));
    }
  }

  private addVolume({ volume, contents }: VolumeNode, names: Pick<RescuePlace, "name" | "title">): void {
    const { device } = volume;
    if (device.size === 0) return;
    // One that cannot be read may be ours.
    const held = contents ? undefined : tolerantly(() => identifyContents(device));
    const holdsOurs = !contents && (held?.isOurs ?? true) && held?.shift === undefined;
    const holdsOlder = tolerantly(() => holdsOlderFileSystem(device)) ?? false;
    if (holdsOurs || holdsOlder || (held?.isKnown && held.shift === undefined)) this.occupied.push(...spansOf(volume));
    if (held?.format?.mayHideOurs)
      this.context.tell(
        "error",
        `Cannot look into ${names.title}: it holds ${held.description}; ${held.format.nextStep}`,
      );
    else if (held?.isKnown && !held.isOurs)
      this.context.tell("info", `Not copied: ${held.description}, which ${names.title} holds now.`);
    this.places.push({ volume, ...names, holdsOurs, holdsOlder });
  }

  private get hasSomething(): boolean {
    return this.places.some(({ holdsOurs, holdsOlder }) => holdsOurs || holdsOlder);
  }

  /** What the known volumes have of this one. */
  private occupiedIn({ device }: Volume): RangeList {
    return new RangeList(spansIn({ ...device.location, length: device.size }, new RangeList(this.occupied).spans));
  }

  private async search(volume: Volume): Promise<void> {
    const { device } = volume;
    const findings = new Findings(device);
    const all = { offset: 0, length: device.size };
    const { spans } = this.occupiedIn(volume);
    const stretches = spans.map(({ offset, length }) => ({ offset, size: length }));
    tolerantly(() => searchUsualPlaces(findings, stretches));
    if (this.context.request.search) await this.scan(findings, all, false);
    else await this.scanGaps(findings, new RangeList([all]).without(new RangeList(spans)).spans);
    if (!this.context.request.search && !this.hasSomething && !findings.finds.some(isConfirmed))
      for (const span of spans) await this.scan(findings, span, true);
    for (const header of findings.headers) await this.addLostLayer(volume, header, findings.finds);
    this.addFinds(volume, findings);
  }

  private async scanGaps(findings: Findings, gaps: readonly ByteSpan[]): Promise<void> {
    let left = 0;
    for (const gap of gaps)
      if (gap.length >= MIN_GAP || gaps.length === 1) left += await this.scan(findings, gap, true);
    if (left > 0)
      this.context.tell(
        "warning",
        `${formatSize(left)} that no known volume has was not searched; --search does that.`,
      );
  }

  /** Returns how much it left. A brief scan passes over the file systems that it knows of, and has an allowance. */
  private async scan(findings: Findings, { offset, length }: ByteSpan, isBrief: boolean): Promise<number> {
    const end = offset + length;
    const scan = new SectorScan(findings, offset, length);
    const steps = scan.steps();
    for (let sinceFind = 0, last = offset; ; last = scan.position) {
      const known = isBrief ? findings.finds.filter(isConfirmed) : [];
      const around = known.find((find) => isWhole(find) && find.offset <= last && last < find.offset + find.size);
      if (around) return this.scan(findings, spanFrom(around.offset + around.size, end), isBrief);
      if (isBrief && sinceFind > GAP_ALLOWANCE && (this.hasSomething || known.length > 0)) return end - last;
      if (steps.next().done) break;
      sinceFind += scan.position - last;
      if (this.context.shouldYield) await this.context.yieldToEventLoop("searching", last, findings.device.size);
    }
    if (scan.unreadableBytes > 0)
      this.context.tell("warning", `The search could not read ${formatSize(scan.unreadableBytes)}.`);
    return 0;
  }

  /** A physical volume or a member of a mirror that has lost its partition. */
  private async addLostLayer(outer: Volume, header: VolumeHeader, finds: readonly Find[]): Promise<void> {
    const { kind, offset, size } = header;
    const isInFile = (find: Find): boolean =>
      isWhole(find) && find.offset < offset && offset < find.offset + find.size && !encloses(header, find);
    if (offset === 0 || this.occupiedIn(outer).within(offset, 1).length > 0 || finds.some(isInFile)) return;
    if (kind === "LUKS volume")
      return this.context.tell("error", `Cannot look into the ${kind} at offset ${offset}; open it with cryptsetup.`);
    const { resources, context } = this;
    const options = { writes: false, resources, signal: context.caller.signal };
    const tree = new VolumeTree(volumeWithin(outer, outer.device.stretch(offset, size)), options);
    await tree.openAll();
    if (tree.root.contents) this.addVolumes(tree.root, offset);
  }

  private addFinds(outer: Volume, { device, finds, headers }: Findings): void {
    const listedAt = (find: Find): RescuePlace | undefined =>
      this.places.findLast(({ volume }) => startsAt(volume, outer, find.offset));
    const ranked = rank(device, finds, {
      isListed: (find) => listedAt(find) !== undefined,
      mayBeScattered: (find) => headers.some((each) => each.kind === "LVM physical volume" && encloses(each, find)),
    });
    const occupied = this.occupiedIn(outer).spans;
    const winners = ranked.filter(({ find, doubt }) => !doubt && isWhole(find)).map(({ find }) => find);
    for (const { find, doubt } of ranked) {
      const listed = listedAt(find);
      if (doubt?.kind === "stored" || !isConfirmed(find) || listed?.holdsOurs || listed?.holdsOlder) continue;
      if (find.offset < 0) {
        this.context.tell(
          "error",
          `A file system starts ${-find.offset} bytes before what was named; name the whole disk.`,
        );
        continue;
      }
      const others = new RangeList([...occupied, ...winners.filter((each) => each !== find).map(spanOf)]);
      this.places.push(placeOfFind(outer, find, others));
    }
  }
}

function spanFrom(start: number, end: number): ByteSpan {
  return { offset: start, length: Math.max(0, end - start) };
}

/** On the whole disk. */
function spansOf({ device }: Volume): readonly ByteSpan[] {
  return footprintOf({ ...device.location, length: device.size });
}

function startsAt({ device: { location } }: Volume, outer: Volume, shift: number): boolean {
  const { region, offset = 0 } = outer.device.location;
  return location.region === region && (location.offset ?? 0) === offset + shift;
}

function placeOfFind(outer: Volume, { offset, size, backup, superblock }: Find, others: RangeList): RescuePlace {
  const volume = volumeWithin(outer, outer.device.stretch(offset, size));
  const taken = others.within(offset, size).map((span) => ({ ...span, offset: span.offset - offset }));
  const within = outer.name === undefined ? "" : `${subfolderFor(outer)}-`;
  return {
    volume,
    name: `${within}offset-${offset}`,
    title: `offset ${offset}${within && ` of ${titleOf(outer)}`}`,
    holdsOurs: true,
    holdsOlder: tolerantly(() => holdsOlderFileSystem(volume.device)) ?? false,
    backup: backup === undefined ? undefined : { superblock: backup, blockSize: superblock.blockSize },
    taken: new RangeList(taken),
  };
}
