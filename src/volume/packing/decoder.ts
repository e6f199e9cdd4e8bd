/** What the decoders in WebAssembly share. Each has a memory of its own, which can move whenever it is called. */
import { causeOf, OperationalError } from "../../device/device.js";

/** As much of the WebAssembly global as is used. TypeScript declares it only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

export interface Decoder {
  readonly memory: { readonly buffer: ArrayBuffer };
}

/** `code` is in base64. */
export function loadDecoder<Exports extends Decoder>(format: string, code: string, imports = {}): Exports {
  try {
    return new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(code, "base64")), imports).exports as Exports;
  } catch (error) {
    // Node can run without WebAssembly, and a limit on address space can deny it its memory.
    throw new OperationalError(`unpacking ${format} needs WebAssembly, which cannot be used here: ${causeOf(error)}`);
  }
}

export function bytesAt({ memory }: Decoder, address: number, length: number): Uint8Array {
  return new Uint8Array(memory.buffer, address, length);
}

/** A C structure whose fields all have 32 bits. WebAssembly is little-endian on every machine. */
export class Words {
  constructor(
    private readonly decoder: Decoder,
    readonly address: number,
  ) {}

  get(offset: number): number {
    return new DataView(this.decoder.memory.buffer).getUint32(this.address + offset, true);
  }

  set(offset: number, value: number): void {
    new DataView(this.decoder.memory.buffer).setUint32(this.address + offset, value, true);
  }
}
