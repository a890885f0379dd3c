import { generateKeyPairSync } from 'node:crypto';

/** One RSA key in each of the forms that PEM has for it. */
export function newRsaKey() {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const locked = { format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open sesame' };
  return {
    pkcs1: privateKey.export({ type: 'pkcs1', format: 'pem' }),
    pkcs8: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    lockedPkcs1: privateKey.export({ type: 'pkcs1', ...locked }),
    lockedPkcs8: privateKey.export({ type: 'pkcs8', ...locked }),
    publicPkcs1: publicKey.export({ type: 'pkcs1', format: 'pem' }),
    spki: publicKey.export({ type: 'spki', format: 'pem' }),
  };
}
