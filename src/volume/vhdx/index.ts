import { hasMark } from "../mark.js";
import type { Container } from "../virtual/container.js";
import { MEND } from "../virtual/refusal.js";
import { VhdxDisk } from "./disk.js";
import { VHDX_MAGIC } from "./format.js";

export const VHDX: Container = {
  names: ["vhdx"],
  title: "VHDX",
  suffix: /\.a?vhdx$/i,
  ifDamaged: MEND,
  claims: (file) => hasMark(file, [0, VHDX_MAGIC]),
  open: (host) => new VhdxDisk(host),
};
