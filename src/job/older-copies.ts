/** Opens the image that `--older-copy` names. A backup of a whole disk has several file systems. */
import { OperationalError } from "../device/device.js";
import { readOnlyWindow } from "../device/read-window.js";
import { Feature } from "../format/superblock/features.js";
import { tolerantly } from "../fs/errors.js";
import { openToRead } from "../fs/read/open.js";
import { withJournalApplied } from "../journal/in-memory.js";
import { OlderCopy } from "../salvage/older-copy.js";
import { printable } from "../util/printable.js";
import { E2IMAGE, identify } from "../volume/identify.js";
import { OpenImage } from "../volume/image.js";
import type { LayerOptions } from "../volume/layer.js";
import type { OpenResources } from "../volume/open-target.js";

export async function openOlderCopies(
  path: string,
  { maxUnpackedBytes }: Pick<LayerOptions, "maxUnpackedBytes">,
  resources: OpenResources,
): Promise<OlderCopy[]> {
  const tree = resources.keep(new OpenImage({ path })).tree({ writes: false, maxUnpackedBytes });
  await tree.openAll();
  const nodes = tree.root.all.filter(({ contents }) => !contents);
  const refusal = `the older copy, ${printable(path)}, cannot be used`;
  if (identify(tree.root.volume.device) === E2IMAGE)
    throw new OperationalError(`${refusal}: it has no directories, as e2image made it without -Q or -r`);
  const copies = nodes.flatMap(({ volume }) => {
    const found = tolerantly(() => openToRead(readOnlyWindow(volume.device)));
    return found ? new OlderCopy(withJournalApplied(found).fs, found.fs.has(Feature.needsRecovery)) : [];
  });
  if (copies.length > 0) return copies;
  const cause = nodes.find(({ failure }) => failure)?.failure?.message;
  throw new OperationalError(`${refusal}: ${cause ?? "it holds no ext2, ext3 or ext4 file system"}`);
}
