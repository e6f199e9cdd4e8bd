import { hasMark } from "../mark.js";
import type { Container } from "../virtual/container.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { FlatDisk } from "../virtual/read-only-disk.js";
import { type Refusal, SALVAGE } from "../virtual/refusal.js";
import type { VirtualDisk } from "../virtual/virtual-disk.js";
import { DynamicVhdDisk } from "./dynamic-disk.js";
import { DiskType, FOOTER_MAGIC, FOOTER_SIZE, HEADER_MAGIC } from "./format.js";
import { readFooter } from "./headers.js";

const FIXED: Refusal = {
  fact: "it is a fixed VHD virtual disk, which is written only as a raw image",
  nextStep: "add ?format=raw to its name, in place of any other format",
};

function openVhd(host: HostFile): VirtualDisk {
  const footer = readFooter(host);
  if (footer.type === DiskType.dynamic) return new DynamicVhdDisk(host, footer);
  if (footer.size > host.size - FOOTER_SIZE) throw damaged("its footer gives a size that the file does not have");
  return new FlatDisk(host, footer.size, 0, FIXED);
}

export const VHD: Container = {
  names: ["vhd", "vpc"],
  title: "VHD",
  suffix: /\.(a?vhd|vpc)$/i,
  ifDamaged: SALVAGE,
  claims: (file) => hasMark(file, [0, FOOTER_MAGIC]) || hasMark(file, [FOOTER_SIZE, HEADER_MAGIC]),
  // A fixed disk is a raw image with a footer, and can be repaired as one.
  acceptsIfNamed: (file) => hasMark(file, [file.size - FOOTER_SIZE, FOOTER_MAGIC]),
  open: openVhd,
};
