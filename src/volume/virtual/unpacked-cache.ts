const MAX_BYTES = 4 << 20;

/** Compressed units that were read lately. Most reads take only a small part of one. */
export class UnpackedCache {
  private readonly units = new Map<number, Uint8Array>();
  private byteCount = 0;

  get(key: number, unpack: () => Uint8Array): Uint8Array {
    let bytes = this.units.get(key);
    if (bytes) return bytes;
    bytes = unpack();
    if (this.byteCount >= MAX_BYTES) {
      this.units.clear();
      this.byteCount = 0;
    }
    this.units.set(key, bytes);
    this.byteCount += bytes.length;
    return bytes;
  }
}
