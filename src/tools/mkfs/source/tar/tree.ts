/** Sorts the members of a tar file into a tree. Whatever has no one meaning is refused, before anything is written. */
import { OperationalError } from "../../../../device/device.js";
import { MAX_NAME_LENGTH } from "../../../../format/directory/directory-entry.js";
import { MAX_MAJOR, MAX_MINOR } from "../../../../format/inode/device-number.js";
import { Mode } from "../../../../format/inode/inode-flags.js";
import { refuseRequest } from "../../request.js";
import { NO_ID } from "./access-text.js";
import { shown } from "./blocks.js";
import type { TarMember } from "./members.js";

/** The copy takes some stack for each level. */
const MAX_DEPTH = 500;

export const MODE_OF_TYPE: Readonly<Partial<Record<TarMember["type"], number>>> = {
  File: Mode.regular,
  OldFile: Mode.regular,
  ContiguousFile: Mode.regular,
  SparseFile: Mode.regular,
  Directory: Mode.directory,
  GNUDumpDir: Mode.directory,
  SymbolicLink: Mode.symlink,
  CharacterDevice: Mode.characterDevice,
  BlockDevice: Mode.blockDevice,
  FIFO: Mode.fifo,
};

/** The names of a file with hard links share one. */
export interface TarNode {
  /** Missing for a directory that only the paths of other members imply. */
  member?: TarMember;
  /** Only a directory has them. */
  readonly children?: Map<string, TarNode>;
  /** Set once a hard link leads to it. */
  linkKey?: string;
}

/** Adds the member's path to an expected error. */
export function aboutMember<Result>({ path }: TarMember, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof OperationalError ? new OperationalError(`${shown(path)}: ${error.message}`) : error;
  }
}

/** A path counts from the root of the new file system, with a slash in front or without. */
function namesOf(path: string): string[] {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (names.includes("..") || path.includes("\0")) refuseRequest("a path may hold neither '..' nor a NUL");
  if (names.length > MAX_DEPTH) refuseRequest(`it lies more than ${MAX_DEPTH} directories deep`);
  if (names.some((name) => name.length > MAX_NAME_LENGTH))
    refuseRequest(`a name is longer than ${MAX_NAME_LENGTH} bytes`);
  return names;
}

function refuseImpossible({ type, typeFlag, user, group, device }: TarMember): void {
  if (type !== "Link" && MODE_OF_TYPE[type] === undefined)
    refuseRequest(`members of the type '${shown(typeFlag)}' are not supported`);
  if ([user, group].some((id) => id >= NO_ID)) refuseRequest(`Linux has no owner ${user}:${group}`);
  if (device.major > MAX_MAJOR || device.minor > MAX_MINOR)
    refuseRequest(`Linux has no device ${device.major}:${device.minor}`);
}

export class TarTree {
  readonly root: TarNode = { children: new Map() };
  /** The paths of the members that have taken the place of an earlier one. */
  readonly repeated: string[] = [];
  /** Where the hard links lie that came before their targets. */
  private readonly early: { readonly siblings: Map<string, TarNode>; readonly name: string }[] = [];
  private linkCount = 0;

  constructor(members: Iterable<TarMember>) {
    for (const member of members) if (member.type !== "TapeVolumeHeader") aboutMember(member, () => this.add(member));
    for (const { siblings, name } of this.early) {
      const link = siblings.get(name)?.member;
      if (link?.type !== "Link") continue;
      const target = aboutMember(
        link,
        () => this.targetOf(link) ?? refuseRequest(`it links to ${shown(link.linkPath)}, which is missing`),
      );
      siblings.set(name, target);
    }
  }

  /** It follows no symbolic link. */
  find(path: string): TarNode | undefined {
    return namesOf(path).reduce<TarNode | undefined>((node, name) => node?.children?.get(name), this.root);
  }

  private targetOf({ linkPath }: TarMember): TarNode | undefined {
    const target = this.find(linkPath);
    if (!target || target.member?.type === "Link") return undefined;
    if (target.children) refuseRequest("it is a hard link to a directory");
    target.linkKey ??= String(this.linkCount++);
    return target;
  }

  private childrenAt(names: readonly string[]): Map<string, TarNode> {
    let { children } = this.root;
    for (const name of names) {
      if (children?.has(name) === false) children.set(name, { children: new Map() });
      children = children?.get(name)?.children;
    }
    return children ?? refuseRequest("it lies under a link or a file, not a directory");
  }

  /** As when tar unpacks, the last member of a name wins, and earlier hard links keep the earlier file. */
  private add(member: TarMember): void {
    refuseImpossible(member);
    const names = namesOf(member.path);
    const name = names.pop();
    const isDirectory = MODE_OF_TYPE[member.type] === Mode.directory;
    if (name === undefined) {
      this.root.member = isDirectory ? member : refuseRequest("the root must be a directory");
      return;
    }
    const siblings = this.childrenAt(names);
    const old = siblings.get(name);
    if (old?.children?.size && !isDirectory) refuseRequest("it is no directory, but other members lie under it");
    const target = member.type === "Link" ? this.targetOf(member) : undefined;
    if (member.type === "Link" && !target) this.early.push({ siblings, name });
    if (old && old !== target && !(isDirectory && old.children)) this.repeated.push(member.path);
    siblings.set(name, target ?? { member, children: isDirectory ? (old?.children ?? new Map()) : undefined });
  }
}
