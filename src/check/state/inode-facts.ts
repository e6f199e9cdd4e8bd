/** What the passes remember about each inode, packed into one 32-bit word. */
import type { FileType } from "../../format/inode/inode-flags.js";

export const Fact = {
  used: 0x8,
  /** Pass 1 saw something that pass 2 asks about, once the file has a name. */
  suspect: 0x10,
  onBadBlock: 0x20,
  /** An imagic inode, which is listed in no directory. */
  unlisted: 0x40,
  /** Flagged as holding an attribute's value. */
  holdsValue: 0x80,
} as const;

/** The type and the flags: all that the rules of pass 2 go by. */
export const KIND_MASK = 0xff;
const TYPE_MASK = 7;
export const LINKS_SHIFT = 8;
/** A larger link count is stored as this, and has to be read from the inode. */
export const MANY_LINKS = 127;
const REFERENCES_SHIFT = 15;
const ONE_REFERENCE = 0x8000;
/** Above any count that an inode can store. Counting stops here. */
const MAX_REFERENCES = 0x1ffff;

export function typeIn(facts: number): FileType {
  return (facts & TYPE_MASK) as FileType;
}

/** The link count that the inode records. */
export function linksIn(facts: number): number {
  return (facts >>> LINKS_SHIFT) & MANY_LINKS;
}

export function withLinks(facts: number, links: number): number {
  return (facts & ~(MANY_LINKS << LINKS_SHIFT)) | (Math.min(links, MANY_LINKS) << LINKS_SHIFT);
}

/** How many entries have been found to point to the inode. */
export function referencesIn(facts: number): number {
  return facts >>> REFERENCES_SHIFT;
}

export function withOneMoreReference(facts: number): number {
  return referencesIn(facts) === MAX_REFERENCES ? facts : (facts + ONE_REFERENCE) | 0;
}

export function withOneLessReference(facts: number): number {
  return referencesIn(facts) === 0 ? facts : (facts - ONE_REFERENCE) | 0;
}
