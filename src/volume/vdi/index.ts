import { hasMark } from "../mark.js";
import type { Container } from "../virtual/container.js";
import { SALVAGE } from "../virtual/refusal.js";
import { VdiDisk } from "./disk.js";
import { VDI_MARK } from "./format.js";

export const VDI: Container = {
  names: ["vdi"],
  title: "VDI",
  suffix: /\.vdi$/i,
  ifDamaged: SALVAGE,
  claims: (file) => hasMark(file, VDI_MARK),
  open: (host) => new VdiDisk(host),
};
