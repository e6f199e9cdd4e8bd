/** Where on a disk a file system lies, or may have lain: in its volumes, and where no table points. */
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { tolerantly } from "../../fs/errors.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { formatSize } from "../../util/size.js";
import { Chooser } from "../../volume/choose.js";
import { foreignFormatOf } from "../../volume/identify.js";
import type { OpenImage } from "../../volume/image.js";
import { type Volume, volumeWithin } from "../../volume/layer.js";
import type { VolumeNode } from "../../volume/node.js";
import type { OpenResources } from "../../volume/open-target.js";
import { type Find, hasPrimary, isConfirmed, originOf } from "../../volume/search/find.js";
import { Findings } from "../../volume/search/findings.js";
import { encloses, type VolumeHeader } from "../../volume/search/headers.js";
import { rank, type RankedFind } from "../../volume/search/ranking.js";
import { SectorScan } from "../../volume/search/scan.js";
import { searchUsualPlaces } from "../../volume/search/usual-places.js";
import { VolumeTree } from "../../volume/tree.js";
import { includesByte, KnownVolumes } from "./known-volumes.js";
import { overlapsOf } from "./overlaps.js";
import { namesOfVolume, probeAround, probeForOlder, type RescuePlace, withDistinctNames } from "./place.js";
import type { RescueContext } from "./request.js";

/** Less is the room that tables leave for alignment and boot loaders. */
const MIN_GAP = 2 << 20;
/** Once there is something to rescue, that does not wait for more of each unused stretch to be searched than this. */
const GAP_ALLOWANCE = 16 * 2 ** 30;

const isWhole = (find: Find): boolean => hasPrimary(find) && find.hasRoot;

export class PlaceFinder {
  private readonly known: KnownVolumes;

  constructor(
    private readonly context: RescueContext,
    private readonly resources: OpenResources,
  ) {
    this.known = new KnownVolumes(context);
  }

  async find(image: OpenImage): Promise<RescuePlace[]> {
    const top = await this.chosenNode(image);
    this.known.add(top);
    const findings = await this.search(top.volume);
    for (const header of findings.headers.toSorted((one, other) => one.offset - other.offset))
      await this.addLostLayer(top.volume, header, findings.finds);
    const ranked = this.rank(top.volume, findings);
    const winners = ranked
      .filter(({ find, doubt }) => !doubt && isWhole(find) && find.offset >= 0)
      .map(({ find }) => find);
    const known = this.known.places.map((place) => besideFinds(place, top.volume, winners));
    return withDistinctNames([...known, ...this.placesOfFinds(top.volume, ranked, winners)]);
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

  private async search(volume: Volume): Promise<Findings> {
    const { device } = volume;
    const findings = new Findings(device);
    const all = { offset: 0, length: device.size };
    const { spans } = this.known.occupiedIn(volume);
    const stretches = spans.map(({ offset, length }) => ({ offset, size: length }));
    tolerantly(() => searchUsualPlaces(findings, stretches));
    if (this.context.request.search) await this.scan(findings, all, false);
    else await this.scanGaps(findings, new RangeList([all]).without(new RangeList(spans)).spans);
    if (!this.context.request.search && !this.known.hasFileSystem && !findings.finds.some(isConfirmed))
      for (const span of spans) await this.scan(findings, span, true);
    return findings;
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
      const found = isBrief ? findings.finds.filter(isConfirmed) : [];
      const around = found.find((find) => isWhole(find) && find.offset <= last && last < find.offset + find.size);
      if (around) return this.scan(findings, spanFrom(around.offset + around.size, end), isBrief);
      if (isBrief && sinceFind > GAP_ALLOWANCE && (this.known.hasFileSystem || found.length > 0)) return end - last;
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
    if (
      offset === 0 ||
      includesByte([...this.known.occupied, ...this.known.layers], outer, offset) ||
      finds.some(isInFile)
    )
      return;
    if (kind === "LUKS volume")
      return this.context.tell("error", `Cannot look into the ${kind} at offset ${offset}; open it with cryptsetup.`);
    const { resources, context } = this;
    const options = { writes: false, resources, signal: context.caller.signal };
    const tree = new VolumeTree(volumeWithin(outer, outer.device.stretch(offset, size)), options);
    await tree.openAll();
    if (tree.root.contents ?? tree.root.failure) this.known.add(tree.root, offset);
  }

  /** Whether it is a file system that is known already, or seen through a layer that scatters its bytes. */
  private isAccountedFor(outer: Volume, { offset, superblock }: Find): boolean {
    const { places, striped, closed, hasFileSystem } = this.known;
    const isSame = ({ volume, holdsOurs, holdsOlder }: RescuePlace): boolean => {
      if (startsAt(volume, outer, offset)) return holdsOurs || holdsOlder;
      const own = volume.device.location.region && tolerantly(() => readSuperblock(volume.device));
      return own !== undefined && originOf(own) === originOf(superblock);
    };
    if (places.some(isSame)) return true;
    return (
      !this.context.request.search && includesByte(hasFileSystem ? [...striped, ...closed] : striped, outer, offset)
    );
  }

  private rank(outer: Volume, { device, finds, headers }: Findings): RankedFind[] {
    return rank(device, finds, {
      isListed: (find) => this.known.places.some(({ volume }) => startsAt(volume, outer, find.offset)),
      mayBeScattered: (find) => headers.some((each) => each.kind === "LVM physical volume" && encloses(each, find)),
    });
  }

  private placesOfFinds(outer: Volume, ranked: readonly RankedFind[], winners: readonly Find[]): RescuePlace[] {
    const { occupied, striped } = this.known;
    return ranked.flatMap(({ find, doubt }) => {
      if (doubt?.kind === "stored" || !isConfirmed(find) || this.isAccountedFor(outer, find)) return [];
      const others = winners.filter((each) => each !== find).map((each) => volumeOfFind(outer, each));
      if (find.offset >= 0) return placeOfFind(outer, find, [...occupied, ...others], striped);
      this.context.tell(
        "error",
        `A file system starts ${-find.offset} bytes before what was named; name the whole disk.`,
      );
      return [];
    });
  }
}

function spanFrom(start: number, end: number): ByteSpan {
  return { offset: start, length: Math.max(0, end - start) };
}

function startsAt({ device: { location } }: Volume, outer: Volume, shift: number): boolean {
  const { region, offset = 0 } = outer.device.location;
  return location.region === region && (location.offset ?? 0) === offset + shift;
}

function volumeOfFind(outer: Volume, { offset, size }: Find): Volume {
  return volumeWithin(outer, outer.device.stretch(offset, size));
}

/** A file system that a search has found is not also in a volume that lies over it, as an older one or by a backup. */
function besideFinds(place: RescuePlace, outer: Volume, finds: readonly Find[]): RescuePlace {
  const { volume } = place;
  const others = finds.filter(({ offset }) => !startsAt(volume, outer, offset));
  const own = others.length > 0 ? tolerantly(() => readSuperblock(volume.device)) : undefined;
  const isBackup =
    own && own.groupNumber > 0 && others.some(({ superblock }) => originOf(superblock) === originOf(own));
  const { written } = overlapsOf(volume, place.holdsOlder ? others.map((find) => volumeOfFind(outer, find)) : []);
  const holdsOlder = written.spans.length > 0 ? probeAround(volume, written) : place.holdsOlder;
  return { ...place, holdsOurs: place.holdsOurs && !isBackup, holdsOlder };
}

function placeOfFind(outer: Volume, find: Find, others: readonly Volume[], striped: readonly Volume[]): RescuePlace {
  const { offset, backup, superblock } = find;
  const volume = volumeOfFind(outer, find);
  const around = outer.name === undefined ? undefined : namesOfVolume(outer);
  return {
    volume,
    name: `${around ? `${around.name}-` : ""}offset-${offset}`,
    title: `offset ${offset}${around ? ` of ${around.title}` : ""}`,
    holdsOurs: true,
    holdsOlder: probeForOlder(volume),
    backup: backup === undefined ? undefined : { superblock: backup, blockSize: superblock.blockSize },
    overlaps: overlapsOf(volume, others, striped),
  };
}
