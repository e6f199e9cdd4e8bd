/** A VMDK virtual disk: the extents that its descriptor lists, one after another, over its parent if it is a snapshot. */
import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { type Device, ReadError } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import { firstWhere } from "../../util/collections.js";
import { printable } from "../../util/printable.js";
import type { ContainerContext } from "../virtual/container.js";
import { damaged, HostFile } from "../virtual/host-file.js";
import { FlatDisk, ReadOnlyDisk } from "../virtual/read-only-disk.js";
import { CLONE, CONVERT } from "../virtual/refusal.js";
import type { MissingDataSearch } from "../virtual/missing-data.js";
import { UnpackedCache } from "../virtual/unpacked-cache.js";
import { type ExtentLine, fileNameOf } from "./descriptor.js";
import { type VmdkLayout, OWN_FILE, readLayout } from "./layout.js";
import { READ_ONLY, refuseVmdk } from "./refusal.js";
import { type ExtentPlace, SparseExtent } from "./sparse-extent.js";

const NO_PARENT = 0xffff_ffff;
const FLAT_TYPES = ["FLAT", "VMFS"];
const LEFT_OPEN = "The VMDK virtual disk is in use or was not closed, so its last writes may be missing.";

interface VmdkExtent {
  readonly offset: number;
  readonly length: number;
  /** Missing for one that is all zeros. */
  readonly disk: FlatDisk | SparseExtent | undefined;
}

function contentIdIn(text: string | undefined): number | undefined {
  return text === undefined ? undefined : Number(`0x${text}`);
}

function openParent({ settings }: VmdkLayout, surroundings: ContainerContext): Device | undefined {
  const wanted = contentIdIn(settings.get("parentcid")) ?? NO_PARENT;
  const name = settings.get("parentfilenamehint");
  if (!name) {
    // VirtualBox's snapshots have no other sign.
    if (/[1-9a-f]/i.test(settings.get("ddb.uuid.parent") ?? "")) refuseVmdk("is a snapshot of VirtualBox's", CLONE);
    if (wanted === NO_PARENT) return undefined;
    refuseVmdk("is a snapshot, but does not name its parent", 'add parentFileNameHint="PARENT.vmdk" to its descriptor');
  }
  const parent = surroundings.openNamed({ role: "parent disk", name: fileNameOf(name), format: "vmdk" });
  if (!(parent instanceof VmdkDisk) || parent.contentId !== wanted)
    refuseVmdk(
      `is a snapshot whose parent '${printable(name)}' has changed since, or is another disk`,
      "get the parent as it was, whose CID is this disk's parentCID",
    );
  return parent;
}

/** A fault of the header says which file has it. */
function openSparse(host: HostFile, name: Uint8Array, place: ExtentPlace): SparseExtent {
  try {
    return new SparseExtent(host, place);
  } catch (error) {
    if (error instanceof ReadError) error.message += ` (in '${printable(name)}')`;
    throw error;
  }
}

export class VmdkDisk extends ReadOnlyDisk {
  /** It changes when the disk is written, so a snapshot can tell that its parent has been. */
  readonly contentId: number | undefined;
  private readonly extents: VmdkExtent[] = [];

  constructor(host: HostFile, surroundings: ContainerContext) {
    const layout = readLayout(host);
    super(host, layout.size, layout.size, READ_ONLY);
    this.contentId = contentIdIn(layout.settings.get("cid"));
    const parent = (this.backing = openParent(layout, surroundings));
    const unpacked = new UnpackedCache();
    const openFile = (name: Uint8Array): HostFile =>
      new HostFile(surroundings.openNamed({ role: "extent", name, format: "raw" }), layout.extents.length);
    let offset = 0;
    for (const line of layout.extents) {
      const { size } = line;
      const place = { offset, size, backing: parent && new Slice(parent, offset, size), unpacked };
      this.extents.push({ offset, length: size, disk: this.openExtent(line, place, openFile) });
      offset += size;
    }
    if (this.extents.some(({ disk }) => disk instanceof SparseExtent && disk.wasLeftOpen)) this.warn(LEFT_OPEN);
  }

  findMissing(survey: MissingDataSearch): void {
    for (const extent of this.extents) extent.disk?.findMissing(survey.ofPart(extent.disk.host, extent));
  }

  /** The whole disk counts as one unit, as each extent has units of its own. */
  protected placeOf(): undefined {
    return undefined;
  }

  protected override readElsewhere(target: Uint8Array, position: number): void {
    const { extents } = this;
    let index = firstWhere(extents.length, (at) => extents[at].offset + extents[at].length > position);
    for (let done = 0; done < target.length; index++) {
      const { offset, length, disk } = extents[index];
      const part = target.subarray(done, offset + length - position);
      if (disk) disk.read(part, position + done - offset);
      else part.fill(0);
      done += part.length;
    }
  }

  protected override spansElsewhere(position: number, length: number): FileSpan[] {
    const { extents } = this;
    const first = firstWhere(extents.length, (at) => extents[at].offset + extents[at].length > position);
    const end = firstWhere(extents.length, (at) => extents[at].offset >= position + length);
    return extents.slice(first, end).flatMap(({ offset, disk }) => {
      const start = Math.max(position, offset);
      return disk ? fileSpansOf(disk, start - offset, position + length - start) : [];
    });
  }

  private openExtent(
    line: ExtentLine,
    place: ExtentPlace,
    openFile: (name: Uint8Array) => HostFile,
  ): VmdkExtent["disk"] {
    const { type, name, size, start } = line;
    if (type === OWN_FILE) return new SparseExtent(this.host, place);
    if (type === "ZERO") return undefined;
    if (type !== "SPARSE" && !FLAT_TYPES.includes(type))
      refuseVmdk(`has an extent of the type ${type.slice(0, 20)}, which is not supported`, CONVERT);
    if (!name) throw damaged("its descriptor names no file for an extent");
    const file = openFile(name);
    return type === "SPARSE" ? openSparse(file, name, place) : new FlatDisk(file, size, start, READ_ONLY);
  }
}
