import { FileType, typeOfMode } from "./inode-flags.js";
import { Inode } from "./inode.js";

/**
 * The view that a scan moves along an inode table. The rules ask for some fields many times, so it decodes those once.
 * Its setters keep them current. After any other change to the bytes, or a move, call `decode`.
 */
export class ScannedInode extends Inode {
  private knownMode = 0;
  private knownFlags = 0;
  private knownLinkCount = 0;
  private knownDeleteTime = 0;
  private knownSizeLow = 0;
  private knownSizeHigh = 0;
  private knownSectorsLow = 0;
  private knownSectorsHigh = 0;
  private knownAttributeBlockLow = 0;
  private knownAttributeBlockHigh = 0;
  private knownExtraSize = 0;
  private knownType: FileType = FileType.unknown;

  decode(): void {
    this.knownMode = super.mode;
    this.knownFlags = super.flags;
    this.knownLinkCount = super.linkCount;
    this.knownDeleteTime = super.deleteTime;
    this.knownSizeLow = super.sizeLow;
    this.knownSizeHigh = super.sizeHigh;
    this.knownSectorsLow = super.sectorsLow;
    this.knownSectorsHigh = super.sectorsHigh;
    this.knownAttributeBlockLow = super.attributeBlockLow;
    this.knownAttributeBlockHigh = super.attributeBlockHigh;
    this.knownExtraSize = super.extraSize;
    this.knownType = typeOfMode(this.knownMode);
  }

  override get mode(): number {
    return this.knownMode;
  }
  override set mode(value: number) {
    super.mode = value;
    this.decode();
  }

  override get flags(): number {
    return this.knownFlags;
  }
  override set flags(value: number) {
    super.flags = value;
    this.knownFlags = super.flags;
  }

  override get linkCount(): number {
    return this.knownLinkCount;
  }
  override set linkCount(value: number) {
    super.linkCount = value;
    this.knownLinkCount = super.linkCount;
  }

  override get deleteTime(): number {
    return this.knownDeleteTime;
  }
  override set deleteTime(value: number) {
    super.deleteTime = value;
    this.knownDeleteTime = super.deleteTime;
  }

  override get sizeLow(): number {
    return this.knownSizeLow;
  }
  override set sizeLow(value: number) {
    super.sizeLow = value;
    this.knownSizeLow = super.sizeLow;
  }

  override get sizeHigh(): number {
    return this.knownSizeHigh;
  }
  override set sizeHigh(value: number) {
    super.sizeHigh = value;
    this.knownSizeHigh = super.sizeHigh;
  }

  override get sectorsLow(): number {
    return this.knownSectorsLow;
  }
  override set sectorsLow(value: number) {
    super.sectorsLow = value;
    this.knownSectorsLow = super.sectorsLow;
  }

  override get sectorsHigh(): number {
    return this.knownSectorsHigh;
  }
  override set sectorsHigh(value: number) {
    super.sectorsHigh = value;
    this.knownSectorsHigh = super.sectorsHigh;
  }

  override get attributeBlockLow(): number {
    return this.knownAttributeBlockLow;
  }
  override set attributeBlockLow(value: number) {
    super.attributeBlockLow = value;
    this.knownAttributeBlockLow = super.attributeBlockLow;
  }

  override get attributeBlockHigh(): number {
    return this.knownAttributeBlockHigh;
  }
  override set attributeBlockHigh(value: number) {
    super.attributeBlockHigh = value;
    this.knownAttributeBlockHigh = super.attributeBlockHigh;
  }

  override get extraSize(): number {
    return this.knownExtraSize;
  }
  override set extraSize(value: number) {
    super.extraSize = value;
    this.knownExtraSize = super.extraSize;
  }

  override get type(): FileType {
    return this.knownType;
  }
}
