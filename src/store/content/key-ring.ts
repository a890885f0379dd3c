import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { SetupError } from '../../base/errors.js';
import type { EncryptionChoice } from '../attributes.js';
import type { Encryption } from '../model.js';
import { DataKey } from './data-key.js';

const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Everything that depends on the master key. Each purpose gets a key of its own, derived from it. */
export class KeyRing {
  constructor(private readonly masterKey: Buffer) {}

  /** Identifies the master key without revealing it. */
  fingerprint(): string {
    return this.keyFor('fingerprint').toString('hex');
  }

  /** Identifies another secret. Without the master key, it does not help to guess the secret. */
  fingerprintOf(secret: string): string {
    return createHmac('sha256', this.keyFor('fingerprints')).update(secret).digest('hex');
  }

  seal(purpose: string, secret: Buffer): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.keyFor(purpose), iv);
    return Buffer.concat([iv, cipher.update(secret), cipher.final(), cipher.getAuthTag()]).toString('base64');
  }

  unseal(purpose: string, sealed: string): Buffer {
    const bytes = Buffer.from(sealed, 'base64');
    // Without its length, a shortened tag would be accepted.
    const decipher = createDecipheriv('aes-256-gcm', this.keyFor(purpose), bytes.subarray(0, IV_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]);
  }

  /** Makes a data key for a new object. A copy that shares its source's blobs reuses the key in `sharedWith`. */
  newEncryption(choice: EncryptionChoice, sharedWith?: Encryption): Encryption {
    const key = sharedWith ? this.unwrap(sharedWith) : DataKey.generate(choice.cipher);
    return {
      cipher: choice.cipher,
      kmsKeyId: choice.kmsKeyId,
      wrappedKey: this.seal(wrappingPurpose(choice), key),
    };
  }

  dataKey(encryption: Encryption): DataKey {
    return new DataKey(encryption.cipher, this.unwrap(encryption));
  }

  private unwrap(encryption: Encryption): Buffer {
    return this.unseal(wrappingPurpose(encryption), encryption.wrappedKey);
  }

  private keyFor(purpose: string): Buffer {
    return Buffer.from(hkdfSync('sha256', this.masterKey, '', `weir/${purpose}`, 32));
  }
}

function wrappingPurpose({ kmsKeyId }: EncryptionChoice): string {
  return kmsKeyId === undefined ? 'data-keys' : `kms/${kmsKeyId}`;
}

export const MASTER_KEY_STATE_KEY = 'master-key';

export function checkMasterKey(keys: KeyRing, knownFingerprint: string | undefined): void {
  if (knownFingerprint !== keys.fingerprint()) {
    throw new SetupError('The master key is not the one that this data directory was created with.');
  }
}
