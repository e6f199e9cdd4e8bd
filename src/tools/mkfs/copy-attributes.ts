/** Gives copied files their extended attributes and access lists. */
import { convertAccessList, isAccessList } from "../../format/attribute/access-list.js";
import { storedNameOf } from "../../format/attribute/attribute-name.js";
import { NameIndex } from "../../format/attribute/attribute.js";
import { Feature } from "../../format/superblock/features.js";
import type { Inode } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import { setAttribute } from "../../fs/write/attribute-editor.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { HostAttribute } from "../../system/host-attributes.js";

/** Any other `system.` name, and one without a known start, is the source file system's own affair. */
const FOREIGN: readonly number[] = [0, NameIndex.system];

export class AttributeCopier {
  constructor(
    private readonly fs: FileSystem,
    private readonly warnings: string[],
  ) {}

  /** For an inode that is otherwise complete. In the order of the names, so that the result is always the same. */
  copy(list: readonly HostAttribute[], inode: Inode): void {
    if (list.length === 0) return;
    if (!this.fs.has(Feature.attributes))
      return this.warnOnce("extended attributes and access lists are left out, as the feature ext_attr is off");
    for (const { name, value } of list.toSorted((first, second) => first.name.compare(second.name))) {
      const stored = storedNameOf(name);
      const bytes = isAccessList(stored.nameIndex) ? convertAccessList(value, "portable") : value;
      if (bytes && !FOREIGN.includes(stored.nameIndex)) setAttribute(this.fs, inode, stored, bytes);
      else this.warnOnce(`the extended attribute ${printable(name)} is left out, as ext4 cannot hold it`);
    }
  }

  private warnOnce(text: string): void {
    if (!this.warnings.includes(text)) this.warnings.push(text);
  }
}
