import type { Generated, Kysely } from 'kysely';
import type { BucketAcl, ObjectType, StorageClass, Versioning, Volume } from '../model.js';
import type { DeliveriesTable } from './deliveries.js';
import type { ClusterTables } from './fence.js';
import type { HoldersTable } from './holders.js';
import type { RecordingTables } from './recordings.js';

// Times are milliseconds since the epoch. Keys and channel names are bytes, so that every engine orders them alike.
type Json = string;
type Flag = 0 | 1;

export interface BucketsTable {
  id: Generated<number>;
  name: string;
  created_at: number;
  acl: BucketAcl;
  storage_class: StorageClass;
  versioning: Versioning | null;
  settings: Json;
}

export interface ObjectsTable {
  id: Generated<number>;
  bucket_id: number;
  key: Uint8Array;
  version_tag: string | null;
  superseded_at: number | null;
  revision: number;
  type: ObjectType;
  size: number;
  etag: string;
  parts_md5: string | null;
  crc64: string;
  modified_at: number;
  accessed_at: number | null;
  storage_class: StorageClass;
  restore: Json | null;
  /** Has extents that a cluster merges: 1 once the appends stop, 2 at once. */
  fragmented: 1 | 2 | null;
  attributes: Json;
  extents: Json | null;
  inline_body: Uint8Array | null;
}

export interface UploadsTable {
  id: string;
  bucket_id: number;
  key: Uint8Array;
  initiated_at: number;
  storage_class: StorageClass;
  attributes: Json;
  sequential: Flag;
  forbid_overwrite: Flag;
}

export interface PartsTable {
  upload_id: string;
  number: number;
  size: number;
  etag: string;
  crc64: string;
  modified_at: number;
  checksum: Json | null;
  extents: Json;
}

/** A blob is reserved, then in use, then garbage, and never goes back. */
export interface BlobsTable {
  id: string;
  volume: Volume;
  /** How many versions and parts hold bytes in it. */
  refs: number;
  reserved_by: string | null;
  released_at: number | null;
}

export type UsageKind = StorageClass | 'DeleteMarker' | 'Upload' | 'Part';

export interface UsageTable {
  bucket_id: number;
  kind: UsageKind;
  /** A total is the sum over its slots. */
  slot: number;
  items: number;
  bytes: number;
  changed_at: number;
}

export interface StylesTable {
  bucket_id: number;
  name: string;
  steps: string;
  created_at: number;
  modified_at: number;
}

export interface UsersTable {
  name: string;
  policy: Json | null;
  created_at: number;
}

export interface AccessKeysTable {
  id: string;
  /** Null on temporary credentials issued by the root key. */
  user_name: string | null;
  sealed_secret: string;
  created_at: number;
  // The rest is set on temporary credentials only.
  issuer_id: string | null;
  token_hash: string | null;
  policy: Json | null;
  expires_at: number | null;
}

export interface ChannelsTable {
  id: Generated<number>;
  bucket_id: number;
  name: Uint8Array;
  enabled: Flag;
  settings: Json;
  modified_at: number;
}

export interface ChannelHistoryTable {
  id: Generated<number>;
  channel_id: number;
  started_at: number;
  ended_at: number;
  remote_address: string;
}

export interface Tables extends RecordingTables, ClusterTables {
  notes: { name: string; value: string };
  buckets: BucketsTable;
  objects: ObjectsTable;
  uploads: UploadsTable;
  parts: PartsTable;
  blobs: BlobsTable;
  holders: HoldersTable;
  damage: { object_id: number; reason: string; found_at: number };
  usage: UsageTable;
  styles: StylesTable;
  users: UsersTable;
  access_keys: AccessKeysTable;
  channels: ChannelsTable;
  channel_history: ChannelHistoryTable;
  deliveries: DeliveriesTable;
}

export type Db = Kysely<Tables>;

export function toText(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
}
