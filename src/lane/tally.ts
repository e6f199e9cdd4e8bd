/** The numbers of a tally, as check/state/ and check/pass1/tally.ts give them. The lane's tests hold the two together. */
export const TYPE_REGULAR = 1;
export const TYPE_DIRECTORY = 2;
export const TYPE_SYMLINK = 7;
export const USED = 0x8;
export const LINKS_SHIFT = 8;
export const MANY_LINKS = 127;

export const TRAIT_INDEXED = 1;
export const HASH_SHIFT = 8;
export const NOTE_INDEX_DIRECTORY = 4;

export const REGULAR_FILES = 0;
export const DIRECTORIES = 1;
export const SYMLINKS = 6;
export const SHORT_SYMLINKS = 7;
export const FRAGMENTED_FILES = 9;
export const FRAGMENTED_DIRECTORIES = 10;
export const LARGE_FILES = 11;
export const WITH_INDIRECT_BLOCK = 14;
export const FIRST_DEPTH = 17;
