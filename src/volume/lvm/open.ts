/** What one physical volume holds. A group's logical volumes are listed under the first of its physical ones. */
import { OperationalError, ReadError } from "../../device/device.js";
import { getOrInsert } from "../../util/collections.js";
import { type LayerContents, titleOf, type Volume } from "../layer.js";
import { isUnused } from "./label.js";
import { LogicalVolumes } from "./logical-volumes.js";
import { type Member, Members } from "./members.js";

const KNOWN = new WeakMap<Volume, Members>();

/** Guests that lie in different logical volumes have nothing to do with each other, though clones share their UUIDs. */
function membersBeside(outer: Volume, peers: readonly Volume[]): Members {
  const beside = peers.filter(({ device }) => device.location.region === outer.device.location.region);
  return getOrInsert(KNOWN, beside[0], () => new Members(beside));
}

function withoutGroup({ volume, label, fault }: Member): LayerContents {
  if (fault)
    throw new OperationalError(
      fault instanceof ReadError ? `its LVM metadata cannot be read: ${fault.message}` : fault.message,
    );
  if (isUnused(volume.device, label)) {
    const description = "an LVM physical volume that is in no group";
    return { description, volumes: [], heading: `it is ${description}, and has these logical volumes:` };
  }
  throw new OperationalError(
    "it is an LVM physical volume whose group is described on another disk; attach all the disks, and activate the group with 'vgchange -ay'",
  );
}

export function openPhysicalVolume(outer: Volume, peers: readonly Volume[]): LayerContents | undefined {
  const members = membersBeside(outer, peers);
  const member = members.all.find(({ volume }) => volume === outer);
  if (!member) return undefined;
  const group = members.groupOf(member);
  if (!group) return withoutGroup(member);
  const all = members.of(group);
  const isTwin = members.groups.some((other) => other !== group && other.name === group.name);
  const prefix = [...(outer.device.location.region ? [outer.name] : []), isTwin ? group.id : group.name].join("/");
  const description = `an LVM physical volume of the group ${group.name}`;
  if (all[0] !== member)
    return {
      description,
      volumes: [],
      heading: `it is ${description}, whose volumes are listed under ${titleOf(all[0].volume)}:`,
    };
  return {
    description,
    heading: `it is ${description}, which has these logical volumes:`,
    volumes: new LogicalVolumes(group, all, prefix).volumes(outer),
    warnings: all.some(({ fault }) => fault)
      ? [`A copy of the metadata of the volume group ${group.name} is damaged, so another is used.`]
      : [],
  };
}
