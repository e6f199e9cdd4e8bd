/** From a path or a pipe to the files of a tar file. All of it is read and found sound before anything is written. */
import { createReadStream } from "node:fs";
import { causeOf, type Device, OperationalError } from "../../../../device/device.js";
import { FileDevice } from "../../../../device/file-device.js";
import { statusOf } from "../../../../system/kernel-files.js";
import { isZero } from "../../../../util/bytes.js";
import { identify } from "../../../../volume/identify.js";
import type { OpenResources } from "../../../../volume/open-target.js";
import { ScratchImage } from "../../../../volume/packing/scratch-image.js";
import { unpack } from "../../../../volume/packing/unpack.js";
import { refuseRequest } from "../../request.js";
import type { Archive } from "../source-file.js";
import { BLOCK_SIZE, readTar } from "./blocks.js";
import { archiveOf } from "./files.js";
import { decodeHeader, membersOf } from "./members.js";

/** Zeros take no room in a scratch file, and the rest ends when its disk is full. */
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/** The files are copied in the order of their names, so what cannot be read at any place goes to a scratch file. */
async function spool(input: AsyncIterable<Uint8Array>): Promise<FileDevice> {
  const scratch = new ScratchImage(NO_LIMIT, () => undefined);
  try {
    for await (const piece of input) scratch.append(piece);
    return scratch.finish();
  } catch (error) {
    scratch.discard();
    throw error;
  }
}

async function openStored(source: string | AsyncIterable<Uint8Array>): Promise<FileDevice> {
  if (typeof source !== "string") return spool(source);
  const status = statusOf(source);
  return status?.isFIFO() ? spool(createReadStream(source)) : FileDevice.open(source, { writable: false });
}

function startsAsTar(device: Device): boolean {
  const block = device.size < BLOCK_SIZE ? undefined : readTar(device, 0);
  return block !== undefined && (decodeHeader(block) !== undefined || (isZero(block) && !identify(device)));
}

function refuseOtherFormat(device: Device): never {
  if (device.size === 0) refuseRequest("it is empty");
  const description = identify(device)?.description;
  if (description?.includes("compressed")) refuseRequest(`it is ${description}; unpack it into a pipe, and give -d -`);
  return refuseRequest(
    description?.includes("tar") ? "it is damaged or cut short" : "it is neither a folder nor a tar file",
  );
}

/** `name` is for messages. The files can be read until `resources` are released. */
export async function openArchive(
  source: string | AsyncIterable<Uint8Array>,
  name: string,
  copiesAttributes: boolean,
  resources: OpenResources,
): Promise<Archive> {
  try {
    const warnings: string[] = [];
    const stored = resources.keep(await openStored(source));
    const packing = startsAsTar(stored) ? undefined : identify(stored)?.packing;
    const warn = (text: string): void => void warnings.push(text);
    const tar = packing ? resources.keep(await unpack(stored, packing, NO_LIMIT, undefined, warn)) : stored;
    if (!startsAsTar(tar)) refuseOtherFormat(tar);
    const archive = archiveOf([...membersOf(tar)], copiesAttributes);
    return { ...archive, warnings: [...warnings, ...archive.warnings] };
  } catch (error) {
    if (!(error instanceof OperationalError || (error instanceof Error && "syscall" in error))) throw error;
    throw new OperationalError(`cannot copy ${name}: ${causeOf(error)}`, { cause: error });
  }
}
