import { hasMark } from "../mark.js";
import type { Container } from "../virtual/container.js";
import { MEND } from "../virtual/refusal.js";
import { Qcow2Disk } from "./disk.js";
import { QCOW2_MAGIC } from "./format.js";

export const QCOW2: Container = {
  names: ["qcow2"],
  title: "qcow2",
  suffix: /\.(qcow2?|qc2)$/i,
  ifDamaged: MEND,
  claims: (file) => hasMark(file, [0, QCOW2_MAGIC]),
  open: (host, surroundings) => new Qcow2Disk(host, surroundings),
};
