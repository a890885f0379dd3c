import { createPrivateKey, createPublicKey, generateKeyPair, sign, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import type { Store } from '../../../../store/store.js';

const NAME = 'callback-key';

/** The RSA key that signs upload callbacks. It is made when first needed and kept sealed in the catalog. */
export class CallbackKey {
  private loading: Promise<KeyObject> | undefined;

  constructor(private readonly store: Store) {}

  async publicPem(): Promise<Buffer> {
    return Buffer.from(createPublicKey(await this.privateKey()).export({ type: 'spki', format: 'pem' }));
  }

  /** MD5 is what OSS's receivers verify with. */
  async sign(text: string): Promise<string> {
    return sign('md5', Buffer.from(text), await this.privateKey()).toString('base64');
  }

  private privateKey(): Promise<KeyObject> {
    return (this.loading ??= this.load().catch((error: unknown) => {
      this.loading = undefined;
      throw error;
    }));
  }

  private async load(): Promise<KeyObject> {
    const { state, keys } = this.store;
    let sealed = await state.read.getState(NAME);
    if (sealed === undefined) {
      const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
      const value = keys.seal(NAME, privateKey.export({ type: 'pkcs8', format: 'der' }));
      sealed = await state.write.setStateOnce({ name: NAME, value });
    }
    return createPrivateKey({ key: keys.unseal(NAME, sealed), type: 'pkcs8', format: 'der' });
  }
}
