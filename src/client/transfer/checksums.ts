import type { IncomingHttpHeaders } from 'node:http';
import { combineCrc64, Crc64 } from '../../store/content/hashing/crc64.js';
import { ClientError } from '../errors.js';
import type { Part } from './parts.js';

export const etagIn = (headers: IncomingHttpHeaders): string => headers.etag?.replaceAll('"', '') ?? '';

export const crcIn = (headers: IncomingHttpHeaders): string => String(headers['x-oss-hash-crc64ecma']);

export async function crcOf(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const crc = new Crc64();
  for await (const chunk of chunks) crc.update(chunk);
  return crc.digest().toString();
}

export function combinedCrc(parts: Part[], crcOfPart: (part: Part) => string | undefined): string {
  return parts
    .reduce((crc, part) => combineCrc64(crc, BigInt(crcOfPart(part) ?? 0), part.size), 0n)
    .toString();
}

export function checkCrc(localCrc: string, headers: IncomingHttpHeaders): void {
  const serverCrc = crcIn(headers);
  if (localCrc === serverCrc) return;
  throw new ClientError(
    'ChecksumMismatch',
    `The data is damaged: its CRC-64 is ${localCrc} here and ${serverCrc} on the server.`,
  );
}
