export { kmsMasterKey } from './encryption/kms-key.js';
export type { MasterKey } from './encryption/master-key.js';
export { rsaMasterKey, type RsaKeyOptions } from './encryption/rsa-key.js';
export { ClientError } from './errors.js';
export type {
  ByteRange,
  ObjectName,
  ServerAccess,
  TransferOptions,
  TransferResult,
  WriteOptions,
} from './types.js';
export { WeirClient, type ReadOptions, type WeirClientOptions } from './weir-client.js';
