import { Connection } from '../connection.js';
import { failedWith } from '../errors.js';
import { withRetries } from '../retry.js';
import type { ServerAccess } from '../types.js';
import type { MasterKey } from './master-key.js';

const toBase64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');

/** A master key that the server keeps under this name and never reveals. */
export function kmsMasterKey(server: ServerAccess, name: string): MasterKey {
  const connection = new Connection(server);
  const callKms = <Reply>(operation: string, json: object): Promise<Reply> =>
    withRetries(() => connection.admin<Reply>('POST', ['kms', name, operation], json));
  return {
    algorithm: 'KMS/WEIR',
    description: { 'kms-key': name },
    async wrap(secret) {
      const { ciphertext } = await callKms<{ ciphertext: string }>('encrypt', {
        plaintext: toBase64(secret),
      });
      return Buffer.from(ciphertext, 'base64');
    },
    async unwrap(wrapped) {
      try {
        const { plaintext } = await callKms<{ plaintext: string }>('decrypt', {
          ciphertext: toBase64(wrapped),
        });
        return Buffer.from(plaintext, 'base64');
      } catch (error) {
        if (failedWith(error, 'InvalidEncryptionRequest')) return undefined;
        throw error;
      }
    },
  };
}
