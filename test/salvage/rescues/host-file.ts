/** A file of the host, in the terms in which `Tree` describes a file of an image. */
import * as fs from "node:fs";
import { isZeros } from "../property/images.js";
import { contentsOf } from "../property/tree.js";

function* piecesOf(bytes, blockSize) {
  for (let offset = 0; offset < bytes.length; offset += blockSize) {
    const piece = bytes.subarray(offset, offset + blockSize);
    if (!isZeros(piece)) yield [offset, piece];
  }
}

export function hostFile(path, blockSize) {
  const status = fs.lstatSync(path);
  const facts = { mode: status.mode, user: status.uid, group: status.gid, isDirectory: status.isDirectory() };
  if (facts.isDirectory) return { ...facts, content: "" };
  const bytes = status.isSymbolicLink() ? fs.readlinkSync(path, "buffer") : fs.readFileSync(path);
  return { ...facts, content: contentsOf(piecesOf(bytes, blockSize), bytes.length).content };
}

const isEmpty = ({ content }) => content.startsWith("0:");

export const hasSameBytes = (one, other) => one.content === other.content || (isEmpty(one) && isEmpty(other));
