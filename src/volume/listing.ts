/** The tree of what a disk holds, as text. */
import { OperationalError } from "../device/device.js";
import { unless } from "../util/attempt.js";
import { printable } from "../util/printable.js";
import { formatSize } from "../util/size.js";
import { identifyContents } from "./contents.js";
import type { VolumeNode } from "./node.js";

const INDENT = 4;
const SIZE_WIDTH = 10;

function innermost(node: VolumeNode): VolumeNode {
  return node.wrapped ? innermost(node.wrapped) : node;
}

/** What a volume holds, through every layer that only wraps it. */
export function describeVolume(node: VolumeNode): string {
  const { contents, failure, wrapped, volume } = node;
  if (failure) return `closed, as ${failure.message.split("\n")[0]}`;
  if (contents) return contents.description + (wrapped ? `, with ${describeVolume(wrapped)}` : "");
  if (volume.device.size === 0 && volume.statedSize) return "past the image's end";
  return unless(OperationalError, () => identifyContents(volume.device).description) ?? "what cannot be read";
}

/** One line for each volume inside this one, and for those inside them. */
export function listInside(node: VolumeNode, indent = 0): string[] {
  const { inner } = innermost(node);
  const width = indent + Math.max(INDENT, ...inner.map(({ volume }) => volume.name?.length ?? 0));
  return inner.flatMap((each) => {
    const { name = "", label, statedSize, device } = each.volume;
    const size = formatSize(statedSize ?? device.size).padStart(SIZE_WIDTH);
    const head = each.volume.partition ? name.padStart(width) : (" ".repeat(indent) + name).padEnd(width);
    return [
      `${head}  ${size}  ${describeVolume(each)}${label ? ` (${printable(label)})` : ""}`,
      ...listInside(each, indent + INDENT + 2),
    ];
  });
}

/** `name` is what the user calls the image. */
export function listTree(root: VolumeNode, name: string): string[] {
  const { size, image } = root.volume.device;
  const container = image.virtual ? `a ${image.virtual.container.title} virtual disk, with ` : "";
  const warnings = root.all.flatMap(({ contents, volume }) => [
    ...(volume.device.image.virtual?.disk.warnings ?? []),
    ...(contents?.warnings ?? []),
  ]);
  return [
    `${printable(name)}: ${formatSize(size)}, ${container}${describeVolume(root)}`,
    ...listInside(root),
    ...new Set(warnings),
  ];
}
