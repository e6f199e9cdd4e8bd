/** Paths are bytes in an image, and text in a report. */
import { isUtf8 } from "node:buffer";
import { bufferOf } from "../util/bytes.js";
import { printable } from "../util/printable.js";
import type { FileReference } from "./json.js";

export function reportedPath(bytes: Uint8Array | undefined): Omit<FileReference, "inode"> {
  if (!bytes) return { path: null };
  const path = bufferOf(bytes).toString();
  return isUtf8(bytes) ? { path } : { path, pathBase64: bufferOf(bytes).toString("base64") };
}

/** A report's path as text that is safe to show. */
export function shownPath(path: string, pathBase64?: string): string {
  return printable(pathBase64 === undefined ? path : Buffer.from(pathBase64, "base64"));
}

/** Escapes the characters that JSON allows but a terminal obeys. */
export function safeJson(json: string): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return json.replace(/[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g, escape);
}
