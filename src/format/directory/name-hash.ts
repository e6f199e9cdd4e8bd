/** The hashes that order names in an indexed directory. */
import { isZero, viewOf } from "../../util/bytes.js";

export const HashVersion = { legacy: 0, halfMd4: 1, tea: 2, siphash: 6 } as const;

const DEFAULT_SEED = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];
export const MD4_ROUND_2 = 0x5a827999;
export const MD4_ROUND_3 = 0x6ed9eba1;
const TEA_DELTA = 0x9e3779b9 | 0;
const Legacy = { first: 0x12a3fe2d, second: 0x37abe8f9, factor: 7152373 } as const;

const state = new Int32Array(4);
const input = new Int32Array(8);

/** Packs the next bytes of a name into `words` input words, padded with the length that remains. */
function pack(bytes: Uint8Array, start: number, remaining: number, words: number, signShift: number): void {
  const pad = Math.imul(remaining, 0x01010101);
  const end = start + Math.min(remaining, 4 * words);
  let at = start;
  let word = 0;
  for (; at + 4 <= end; at += 4) {
    input[word++] =
      (bytes[at] << 24) +
      (((bytes[at + 1] << signShift) >> signShift) << 16) +
      (((bytes[at + 2] << signShift) >> signShift) << 8) +
      ((bytes[at + 3] << signShift) >> signShift);
  }
  if (word === words) return;
  let partial = pad;
  for (; at < end; at++) partial = (((bytes[at] << signShift) >> signShift) + (partial << 8)) | 0;
  input[word++] = partial;
  while (word < words) input[word++] = pad;
}

function mixHalfMd4(): void {
  let a = state[0];
  let b = state[1];
  let c = state[2];
  let d = state[3];
  for (let word = 0; word < 8; word += 4) {
    a = (a + (d ^ (b & (c ^ d))) + input[word]) | 0;
    a = (a << 3) | (a >>> 29);
    d = (d + (c ^ (a & (b ^ c))) + input[word + 1]) | 0;
    d = (d << 7) | (d >>> 25);
    c = (c + (b ^ (d & (a ^ b))) + input[word + 2]) | 0;
    c = (c << 11) | (c >>> 21);
    b = (b + (a ^ (c & (d ^ a))) + input[word + 3]) | 0;
    b = (b << 19) | (b >>> 13);
  }
  for (let word = 1; word >= 0; word--) {
    a = (a + ((b & c) | ((b ^ c) & d)) + input[word] + MD4_ROUND_2) | 0;
    a = (a << 3) | (a >>> 29);
    d = (d + ((a & b) | ((a ^ b) & c)) + input[word + 2] + MD4_ROUND_2) | 0;
    d = (d << 5) | (d >>> 27);
    c = (c + ((d & a) | ((d ^ a) & b)) + input[word + 4] + MD4_ROUND_2) | 0;
    c = (c << 9) | (c >>> 23);
    b = (b + ((c & d) | ((c ^ d) & a)) + input[word + 6] + MD4_ROUND_2) | 0;
    b = (b << 13) | (b >>> 19);
  }
  for (let word = 3; word > 0; word -= 2) {
    a = (a + (b ^ c ^ d) + input[word] + MD4_ROUND_3) | 0;
    a = (a << 3) | (a >>> 29);
    d = (d + (a ^ b ^ c) + input[word + 4] + MD4_ROUND_3) | 0;
    d = (d << 9) | (d >>> 23);
    c = (c + (d ^ a ^ b) + input[word - 1] + MD4_ROUND_3) | 0;
    c = (c << 11) | (c >>> 21);
    b = (b + (c ^ d ^ a) + input[word + 3] + MD4_ROUND_3) | 0;
    b = (b << 15) | (b >>> 17);
  }
  state[0] += a;
  state[1] += b;
  state[2] += c;
  state[3] += d;
}

function mixTea(): void {
  let first = state[0];
  let second = state[1];
  for (let round = 0, sum = TEA_DELTA; round < 16; round++, sum = (sum + TEA_DELTA) | 0) {
    first = (first + (((second << 4) + input[0]) ^ (second + sum) ^ ((second >>> 5) + input[1]))) | 0;
    second = (second + (((first << 4) + input[2]) ^ (first + sum) ^ ((first >>> 5) + input[3]))) | 0;
  }
  state[0] += first;
  state[1] += second;
}

function legacyHash(bytes: Uint8Array, start: number, length: number, signShift: number): number {
  let current: number = Legacy.first;
  let previous: number = Legacy.second;
  for (let at = start; at < start + length; at++) {
    let next = (previous + (current ^ Math.imul((bytes[at] << signShift) >> signShift, Legacy.factor))) | 0;
    if (next < 0) next = (next - 0x7fffffff) | 0;
    previous = current;
    current = next;
  }
  return current << 1;
}

/** Hashes names with one file system's seed. */
export class NameHasher {
  /** The second hash of the last name, which orders names whose first hashes are equal. Signed. */
  minor = 0;
  readonly seed: Int32Array;
  /** Shifting a byte up by this much and back gives it the sign that the file system's maker gave a C char. */
  private readonly signShift: number;

  constructor(
    seed: Uint8Array,
    readonly unsignedBytes: boolean,
  ) {
    const view = viewOf(seed);
    this.seed = Int32Array.from(DEFAULT_SEED, (word, index) => (isZero(seed) ? word : view.getInt32(4 * index, true)));
    this.signShift = unsignedBytes ? 0 : 24;
  }

  /** The hash without its lowest bit, which an index uses as a mark: that is, the hash divided by two. */
  halfHash(version: number, bytes: Uint8Array, start: number, length: number): number {
    if (version === HashVersion.legacy) {
      this.minor = 0;
      return legacyHash(bytes, start, length, this.signShift) >>> 1;
    }
    const isTea = version === HashVersion.tea;
    const words = isTea ? 4 : 8;
    for (let word = 0; word < 4; word++) state[word] = this.seed[word];
    for (let done = 0; done < length; done += 4 * words) {
      pack(bytes, start + done, length - done, words, this.signShift);
      if (isTea) mixTea();
      else mixHalfMd4();
    }
    this.minor = state[isTea ? 1 : 2];
    return state[isTea ? 0 : 1] >>> 1;
  }

  hash(version: number, name: Uint8Array): number {
    return 2 * this.halfHash(version, name, 0, name.length);
  }
}
