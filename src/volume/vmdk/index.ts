import { existsSync } from "node:fs";
import { hasMark } from "../mark.js";
import type { Container } from "../virtual/container.js";
import { SALVAGE } from "../virtual/refusal.js";
import { isDescriptor } from "./descriptor.js";
import { VmdkDisk } from "./disk.js";
import { SPARSE_MAGIC } from "./format.js";
import { esxiKindOf } from "./layout.js";
import { loneExtent } from "./refusal.js";

/** A flat extent has no header. One that is the whole disk is a raw image, and can be repaired as one. */
function isOneOfSeveralFlatExtents(path: string): boolean {
  const [, stem, number, suffix] = /^(.*-f)(\d{3})(\.vmdk)$/is.exec(path) ?? [];
  return stem !== undefined && existsSync(`${stem}${number === "001" ? "002" : "001"}${suffix}`);
}

export const VMDK: Container = {
  names: ["vmdk"],
  title: "VMDK",
  suffix: /\.vmdk$/i,
  ifDamaged: SALVAGE,
  claims: (file) => hasMark(file, [0, SPARSE_MAGIC]) || esxiKindOf(file) !== undefined || isDescriptor(file),
  refusalByName: (path) => (isOneOfSeveralFlatExtents(path) ? loneExtent() : undefined),
  open: (host, surroundings) => new VmdkDisk(host, surroundings),
};
