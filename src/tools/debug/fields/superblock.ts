/** The fields of the superblock, under the names that debugfs gives them. */
import {
  SUPERBLOCK_RECORD_FIELDS as RECORDS,
  SUPERBLOCK_RECORD_SPANS as RECORD_SPANS,
} from "../../../format/record-fields.js";
import type { Field, Span } from "../../../format/struct.js";
import { SUPERBLOCK_FIELDS as FIELDS, SUPERBLOCK_SPANS as SPANS } from "../../../format/superblock/superblock.js";
import { UUID_SIZE } from "../../../util/uuid.js";
import { array, type FieldTable, named, signed, tableOf, text, time, unsigned, uuid } from "./field.js";
import { parseEncoding, parseHashVersion } from "./values.js";

export const SUPERBLOCK_TABLE: FieldTable = {
  ...tableOf<Field>([...Object.values(FIELDS), ...Object.values(RECORDS)], (name, low, high) =>
    high && /time$|^lastcheck$/.test(name) ? time(low, high) : unsigned(low, high),
  ),
  ...tableOf<Span>([...Object.values(SPANS), ...Object.values(RECORD_SPANS)], (_, span) =>
    span[1] === UUID_SIZE ? uuid(span) : text(span),
  ),
  volume_name: text(SPANS.label),
  log_cluster_size: signed(FIELDS.logClusterSize),
  max_mnt_count: signed(FIELDS.maxMountCountUnsigned),
  def_hash_version: named("hash algorithm", FIELDS.defaultHash, parseHashVersion),
  encoding: named("encoding", FIELDS.encoding, parseEncoding),
  jnl_blocks: array([SPANS.journalBackup[0], 4], SPANS.journalBackup[1] / 4),
  backup_bgs: array(FIELDS.firstBackupGroup, 2),
  encrypt_algos: array(RECORDS.encryptionAlgorithm, 4),
  // Older names.
  mmp_interval: unsigned(FIELDS.protectionInterval),
  overhead_blocks: unsigned(FIELDS.overheadClusters),
};
