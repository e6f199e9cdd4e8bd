import { highWord, joinWords, viewOf } from "../util/bytes.js";

/** Where an integer field lies: its offset and its width in bytes. With its name in Linux, the specification can be searched. */
export type Field = readonly [offset: number, width: 1 | 2 | 4 | 8, kernelName?: string];

/** The same for a field that is not an integer. */
export type Span = readonly [offset: number, length: number, kernelName?: string];

export interface Struct {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

export function readField(view: DataView, field: Field, littleEndian = true): number {
  // Taking a tuple apart by its places would run an iterator.
  const { 0: offset, 1: width } = field;
  if (width === 1) return view.getUint8(offset);
  if (width === 2) return view.getUint16(offset, littleEndian);
  if (width === 4) return view.getUint32(offset, littleEndian);
  const [low, high] = littleEndian ? [offset, offset + 4] : [offset + 4, offset];
  return joinWords(view.getUint32(low, littleEndian), view.getUint32(high, littleEndian));
}

export function writeField(view: DataView, field: Field, value: number, littleEndian = true): void {
  const { 0: offset, 1: width } = field;
  if (width === 1) return view.setUint8(offset, value);
  if (width === 2) return view.setUint16(offset, value, littleEndian);
  if (width === 4) return view.setUint32(offset, value, littleEndian);
  view.setUint32(littleEndian ? offset : offset + 4, value, littleEndian);
  view.setUint32(littleEndian ? offset + 4 : offset, highWord(value), littleEndian);
}

/** A base class with one property for each field of a layout. */
export function struct<Name extends string>(
  layout: Readonly<Record<Name, Field>>,
  order: "little-endian" | "big-endian" = "little-endian",
): new (bytes: Uint8Array) => Struct & Record<Name, number> {
  const littleEndian = order === "little-endian";
  class Fields implements Struct {
    readonly view: DataView;
    constructor(readonly bytes: Uint8Array) {
      this.view = viewOf(bytes);
    }
  }
  for (const [name, field] of Object.entries<Field>(layout)) {
    Object.defineProperty(Fields.prototype, name, {
      get(this: Fields): number {
        return readField(this.view, field, littleEndian);
      },
      set(this: Fields, value: number) {
        writeField(this.view, field, value, littleEndian);
      },
    });
  }
  return Fields as new (bytes: Uint8Array) => Struct & Record<Name, number>;
}

export interface Cursor {
  view: DataView;
  offset: number;
}

/** One accessor for each width, so that the compiler can inline it into a hot loop. */
function accessorsOf([at, width]: Field, littleEndian: boolean): PropertyDescriptor & ThisType<Cursor> {
  if (width === 1)
    return {
      set(value: number) {
        this.view.setUint8(this.offset + at, value);
      },
      get() {
        return this.view.getUint8(this.offset + at);
      },
    };
  if (width === 2)
    return {
      set(value: number) {
        this.view.setUint16(this.offset + at, value, littleEndian);
      },
      get() {
        return this.view.getUint16(this.offset + at, littleEndian);
      },
    };
  return {
    set(value: number) {
      this.view.setUint32(this.offset + at, value, littleEndian);
    },
    get() {
      return this.view.getUint32(this.offset + at, littleEndian);
    },
  };
}

/** As `struct`, for a view that a scan moves along a buffer. No field may have more than four bytes. */
export function cursor<Name extends string>(
  layout: Readonly<Record<Name, Field>>,
  littleEndian = true,
): new (view: DataView, offset: number) => Cursor & Record<Name, number> {
  class Fields implements Cursor {
    constructor(
      public view: DataView,
      public offset: number,
    ) {}
  }
  for (const [name, field] of Object.entries<Field>(layout))
    Object.defineProperty(Fields.prototype, name, accessorsOf(field, littleEndian));
  return Fields as new (view: DataView, offset: number) => Cursor & Record<Name, number>;
}
