// All that the package exports. Whatever is added here has to be kept: see docs/client-encryption.md.
export { kmsMasterKey } from './encryption/kms-key.js';
export type { MasterKey } from './encryption/master-key.js';
export { rsaMasterKey, type RsaKeyOptions } from './encryption/rsa-key.js';
export { ClientError } from './errors.js';
export type {
  ByteRange,
  DownloadOptions,
  ObjectName,
  ReadOptions,
  ServerAccess,
  TransferResult,
  UploadOptions,
  WriteOptions,
} from './types.js';
export { WeirClient, type WeirClientOptions } from './weir-client.js';
