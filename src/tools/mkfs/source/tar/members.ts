/** The members of a tar file in the ustar, pax, GNU or V7 format, in order. node-tar decodes each header. */
import { Header } from "tar/header";
import { type Device, readPieces } from "../../../../device/device.js";
import { Slice } from "../../../../device/slice.js";
import type { DeviceNumber } from "../../../../format/inode/device-number.js";
import { CHUNK_SIZE, type NewContents } from "../../../../fs/write/new-contents.js";
import { orNothing } from "../../../../util/attempt.js";
import { isZero, roundUp } from "../../../../util/bytes.js";
import { refuseRequest } from "../../request.js";
import {
  BLOCK_SIZE,
  readTar,
  decimal,
  type HeaderField,
  numberAt,
  refuseDamaged,
  requireBytes,
  textAt,
} from "./blocks.js";
import { parsePaxTime, parseRecords, type Records } from "./records.js";
import { mapInHeader, mapInRecords, sparseContents } from "./sparse.js";

/** What node-tar gives only as UTF-8, or not for GNU's format, or reads as far as it makes sense. */
const Fields = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  type: [156, 1],
  linkName: [157, 100],
  magic: [257, 6],
  userName: [265, 32],
  groupName: [297, 32],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const;
const MAX_EXTENSION_SIZE = 16 << 20;
const NANOSECONDS_PER_MILLISECOND = 1_000_000n;

type Type = Header["type"];

/** Their headers may give a size, but no data follows. */
const WITHOUT_DATA: readonly Type[] = ["Directory", "SymbolicLink", "CharacterDevice", "BlockDevice", "FIFO"];

export interface TarMember {
  readonly type: Type;
  readonly typeFlag: string;
  readonly path: string;
  /** The target of a hard or symbolic link. */
  readonly linkPath: string;
  readonly mode: number;
  readonly user: number;
  readonly group: number;
  readonly userName: string;
  readonly groupName: string;
  /** In nanoseconds since 1970. */
  readonly modifyTime: bigint;
  readonly device: DeviceNumber;
  readonly contents: NewContents;
  /** The values of its pax records. */
  readonly values: ReadonlyMap<string, string>;
}

/** Nothing, if the block is no header. `path` is the whole one, as a `/` at its end makes a directory. */
export function decodeHeader(block: Buffer, path?: string): Header | undefined {
  const header = orNothing(() => new Header(block, 0, path === undefined ? undefined : { path }));
  return header?.cksumValid ? header : undefined;
}

function pathIn(block: Buffer): string {
  const prefix = textAt(block, Fields.magic) === "ustar" ? textAt(block, Fields.prefix) : "";
  return `${prefix && `${prefix}/`}${textAt(block, Fields.name)}`;
}

class MemberReader {
  private position = 0;
  private global = new Map<string, string>();
  /** What extension headers have said of the next member. */
  private records: Records = [];

  constructor(private readonly tar: Device) {}

  *members(): Generator<TarMember> {
    for (let block; !isZero((block = readTar(this.tar, this.position)));) {
      const header = decodeHeader(block) ?? refuseDamaged(`there is no valid header at byte ${this.position}`);
      this.position += BLOCK_SIZE;
      if (!this.readExtension(header)) yield this.readMember(block);
    }
    this.checkEnd();
  }

  /** tar stops at the first zeros, and says nothing of a header that was wiped or of a second archive. */
  private checkEnd(): void {
    if (this.records.length > 0) refuseDamaged("its last member is missing");
    for (const piece of readPieces(new Slice(this.tar, this.position, Infinity), CHUNK_SIZE))
      if (!isZero(piece))
        refuseRequest(
          `it goes on after its end mark at byte ${this.position}, so it is damaged, or several that 'tar --concatenate' should join`,
        );
  }

  private takeData(size: number): Device {
    const start = this.position;
    requireBytes(this.tar, (this.position += roundUp(size, BLOCK_SIZE)));
    return new Slice(this.tar, start, size);
  }

  private takeText({ size = 0 }: Header): string {
    if (size > MAX_EXTENSION_SIZE) refuseDamaged(`a header at byte ${this.position} is ${size} bytes long`);
    return readTar(this.takeData(size), 0, size).toString("latin1");
  }

  /** Returns whether the header was one that tells of later members. */
  private readExtension(header: Header): boolean {
    const { type } = header;
    if (type === "GlobalExtendedHeader")
      this.global = new Map([...this.global, ...parseRecords(this.takeText(header))]);
    else if (type === "ExtendedHeader" || type === "OldExtendedHeader")
      this.records = this.records.concat(parseRecords(this.takeText(header)));
    else if (type === "NextFileHasLongPath" || type === "NextFileHasLongLinkpath") {
      const key = type === "NextFileHasLongPath" ? "path" : "linkpath";
      this.records = [[key, this.takeText(header).replace(/\0.*/s, "")], ...this.records];
    } else return false;
    return true;
  }

  private readContents(block: Buffer, type: Type, size: number): NewContents {
    const { tar, records } = this;
    const inHeader = type === "SparseFile" ? mapInHeader(tar, block, this.position) : undefined;
    this.position += inHeader?.length ?? 0;
    // Only in the pax format may a hard link repeat the data.
    const hasData = !WITHOUT_DATA.includes(type) && (type !== "Link" || records.length > 0);
    const data = this.takeData(hasData ? size : 0);
    if (inHeader) return sparseContents(inHeader, data);
    const map = mapInRecords(records, data);
    return map ? sparseContents(map, new Slice(data, map.length, Infinity)) : data;
  }

  private readMember(block: Buffer): TarMember {
    const values = new Map([...this.global, ...this.records]);
    // An empty value takes an earlier one back.
    const given = (key: string): string | undefined => values.get(key) || undefined;
    const path = given("GNU.sparse.name") ?? given("path") ?? pathIn(block);
    const header = decodeHeader(block, path) ?? refuseDamaged("a header is invalid");
    const { type } = header;
    const numberFor = (key: string, field: HeaderField): number => {
      const text = given(key);
      return text === undefined ? numberAt(block, field) : decimal(text, `the ${key} of a member`);
    };
    const isDevice = type === "CharacterDevice" || type === "BlockDevice";
    const partOfDevice = (part: "major" | "minor"): number =>
      isDevice ? numberFor(`SCHILY.dev${part}`, Fields[part]) : 0;
    const contents = this.readContents(block, type, numberFor("size", Fields.size));
    const time = given("mtime");
    this.records = [];
    return {
      type,
      typeFlag: textAt(block, Fields.type),
      path,
      linkPath: given("linkpath") ?? textAt(block, Fields.linkName),
      mode: numberAt(block, Fields.mode),
      user: numberFor("uid", Fields.uid),
      group: numberFor("gid", Fields.gid),
      userName: given("uname") ?? textAt(block, Fields.userName),
      groupName: given("gname") ?? textAt(block, Fields.groupName),
      modifyTime: time ? parsePaxTime(time) : BigInt(header.mtime?.getTime() || 0) * NANOSECONDS_PER_MILLISECOND,
      device: { major: partOfDevice("major"), minor: partOfDevice("minor") },
      contents,
      values,
    };
  }
}

export function membersOf(tar: Device): Iterable<TarMember> {
  return new MemberReader(tar).members();
}
