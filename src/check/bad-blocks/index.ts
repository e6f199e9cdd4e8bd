/** `-c`, `-l` and `-L` */
import type { Context } from "../context.js";
import type { BadBlockUpdate } from "../settings.js";
import { updateBadBlocks } from "./list.js";
import { scanForBadBlocks } from "./scan.js";

async function searchSurface(context: Context, writes: boolean): Promise<number[]> {
  context.notice(`Searching for bad blocks by reading${writes ? " and writing" : ""}.`);
  return scanForBadBlocks(context, context.options.openSurface?.() ?? context.fs.device, writes);
}

export async function changeBadBlocks(context: Context, { source, keepsOld }: BadBlockUpdate): Promise<void> {
  const blocks = typeof source === "string" ? await searchSurface(context, source === "writeTest") : source;
  await updateBadBlocks(context, blocks, keepsOld);
}
