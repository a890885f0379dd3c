import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { createSecureContext, TLSSocket, type SecureContext, type TlsOptions } from 'node:tls';
import { messageOf, SetupError } from '../base/errors.js';
import { decodeText } from '../base/text.js';
import type { Settings } from '../config/settings.js';

async function readPem(setting: string, path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new SetupError(`Cannot read ${setting}: ${messageOf(error)}`);
  });
  const text = decodeText(bytes);
  if (!text?.includes('-----BEGIN ')) throw new SetupError(`${setting} ${path} is not a PEM file.`);
  return text;
}

async function loadContext(certPath: string, keyPath: string): Promise<SecureContext> {
  const [cert, key] = [await readPem('tlsCert', certPath), await readPem('tlsKey', keyPath)];
  try {
    const context = createSecureContext({ cert, key });
    // OpenSSL accepts a key of a different type than the certificate's, and then fails every handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
      throw new Error('they are not a pair');
    }
    return context;
  } catch (error) {
    throw new SetupError(`Cannot use tlsCert ${certPath} with tlsKey ${keyPath}: ${messageOf(error)}.`);
  }
}

/** The server's certificate. A connection keeps the one it began with. */
export class Certificate {
  private constructor(
    private context: SecureContext,
    private readonly read: () => Promise<SecureContext>,
  ) {}

  /** Undefined if the settings name none. */
  static async load({ tlsCert, tlsKey }: Settings): Promise<Certificate | undefined> {
    if (tlsCert === undefined && tlsKey === undefined) return undefined;
    if (tlsCert === undefined || tlsKey === undefined) {
      throw new SetupError('Set both tlsCert and tlsKey, or neither.');
    }
    const read = (): Promise<SecureContext> => loadContext(tlsCert, tlsKey);
    return new Certificate(await read(), read);
  }

  /** If this fails, the old one stays in use. */
  async reload(): Promise<void> {
    this.context = await this.read();
  }

  secure(socket: Socket, ALPNCallback?: TlsOptions['ALPNCallback']): TLSSocket {
    const options = { isServer: true, secureContext: this.context, ALPNCallback };
    return new TLSSocket(socket, options);
  }
}
