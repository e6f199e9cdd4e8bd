import { readOnly, Unsupported } from "../virtual/refusal.js";

export const READ_ONLY = readOnly("VMDK", "-f vmdk FILE", "-O vmdk new.vmdk");

export function refuseVmdk(fact: string, nextStep: string): never {
  throw new Unsupported(`it is a VMDK virtual disk that ${fact}`, nextStep);
}

export function loneExtent(): Unsupported {
  return new Unsupported(
    "it is only one extent of a split VMDK virtual disk",
    "name the disk's descriptor: the small .vmdk file beside it, whose name lacks an ending such as -s001 or -f001",
  );
}
