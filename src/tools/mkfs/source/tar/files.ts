/** The tree of a tar file, as files to copy. */
import { Mode } from "../../../../format/inode/inode-flags.js";
import { newContentsOf } from "../../../../fs/write/new-contents.js";
import { getOrInsert } from "../../../../util/collections.js";
import type { Archive, SourceFile } from "../source-file.js";
import type { IdKind } from "./access-text.js";
import { attributesOf } from "./attributes.js";
import { shown } from "./blocks.js";
import type { TarMember } from "./members.js";
import { parsePaxTime } from "./records.js";
import { aboutMember, MODE_OF_TYPE, type TarNode, TarTree } from "./tree.js";

const MAX_ID_TABLE_SIZE = 16 << 20;
/** In a layer of a container image, `.wh.NAME` deletes NAME from the layers below. */
const WHITEOUT_PREFIX = ".wh.";
const ID_TABLES = { user: "etc/passwd", group: "etc/group" } as const;

/** Stands for a directory that has no member of its own. */
const IMPLIED: TarMember = {
  ...{ type: "Directory", typeFlag: "5", path: "", linkPath: "", mode: 0o755, modifyTime: 0n },
  ...{ user: 0, group: 0, userName: "", groupName: "", device: { major: 0, minor: 0 } },
  contents: newContentsOf(new Uint8Array()),
  values: new Map(),
};

function several(paths: readonly string[]): string {
  return `${shown(paths[0])}${paths.length > 1 ? ` and ${paths.length - 1} more` : ""}`;
}

class TarFiles {
  readonly warnings = new Set<string>();
  /** The paths of the directories that have no member. */
  readonly implied: string[] = [];
  readonly whiteouts: string[] = [];
  private readonly ids = new Map<IdKind, Map<string, number>>();

  constructor(
    private readonly members: readonly TarMember[],
    private readonly tree: TarTree,
    private readonly copiesAttributes: boolean,
  ) {}

  fileAt(path: string, name: string, { member = IMPLIED, children, linkKey }: TarNode): SourceFile {
    if (member === IMPLIED && name !== "") this.implied.push(path);
    if (name.startsWith(WHITEOUT_PREFIX)) this.whiteouts.push(path);
    const inside = Array.from(children ?? [], ([child, node]) => this.fileAt(`${path}/${child}`, child, node));
    const { user, group, contents, values, modifyTime } = member;
    const timeFor = (key: string): bigint => (values.get(key) ? parsePaxTime(values.get(key) ?? "") : modifyTime);
    const { mode, attributes } = this.copiesAttributes
      ? aboutMember(member, () => attributesOf(member, this.idOf, (text) => this.warnings.add(text)))
      : { mode: member.mode, attributes: [] };
    return {
      path: Buffer.from(path || "/", "latin1"),
      name: Buffer.from(name, "latin1"),
      mode: (MODE_OF_TYPE[member.type] ?? 0) | (mode & Mode.permissionMask),
      user,
      group,
      modifyTime,
      accessTime: timeFor("atime"),
      changeTime: timeFor("ctime"),
      linkKey,
      attributes,
      children: () => [...inside],
      withContents: (use) => use(contents),
      target: () => Buffer.from(member.linkPath, "latin1"),
      deviceNumber: () => member.device,
    };
  }

  private readonly idOf = (kind: IdKind, name: string): number | undefined =>
    getOrInsert(this.ids, kind, () => this.idsOf(kind)).get(name);

  /** From the archive's own table of users or groups. Its headers win, as they show the names that tar knew. */
  private idsOf(kind: IdKind): Map<string, number> {
    const contents = this.tree.find(ID_TABLES[kind])?.member?.contents;
    const table = Buffer.alloc(Math.min(contents?.size ?? 0, MAX_ID_TABLE_SIZE));
    contents?.read(table, 0);
    const lines = table.toString("latin1").matchAll(/^([^:\n]+):[^:\n]*:(\d+):/gm);
    const ids = new Map(Array.from(lines, ([, name, id]) => [name, Number(id)]));
    for (const member of this.members) ids.set(member[`${kind}Name`], member[kind]);
    return ids;
  }
}

export function archiveOf(members: readonly TarMember[], copiesAttributes: boolean): Archive {
  const tree = new TarTree(members);
  const files = new TarFiles(members, tree, copiesAttributes);
  const root = files.fileAt("", "", tree.root);
  const { warnings, implied, whiteouts } = files;
  if (members.length === 0) warnings.add("the tar file holds no files");
  if (implied.length > 0)
    warnings.add(`the tar file lacks the directory ${several(implied)}; each is made with mode 755, for root`);
  if (tree.repeated.length > 0)
    warnings.add(`the tar file repeats the name ${several(tree.repeated)}; the last of each is kept`);
  if (whiteouts.length > 0)
    warnings.add(
      `the tar file seems to be one layer of a container image: it has the whiteout ${several(whiteouts)}; each is copied as a file, and deletes nothing`,
    );
  return { root, describesRoot: tree.root.member !== undefined, warnings: [...warnings] };
}
