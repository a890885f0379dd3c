import type { IncomingHttpHeaders } from 'node:http';
import { Crc64 } from '../../store/content/hashing/crc64.js';
import type { Connection } from '../connection.js';
import { cryptFrom, type ContentKey } from '../encryption/content-key.js';
import { ClientError } from '../errors.js';
import type { ByteRange, ObjectName } from '../types.js';
import { checkCrc } from './checksums.js';

/** Finds the key that decrypts an object, if it is to be decrypted. */
export type KeyFinder = (headers: IncomingHttpHeaders) => Promise<ContentKey | undefined>;

/** Without `x-oss-range-behavior`, an out-of-bounds range returns the whole object. */
export function rangeHeaders({ first, last }: ByteRange): Record<string, string> {
  if (![first, last ?? first].every(Number.isSafeInteger) || first < 0 || (last ?? first) < first) {
    throw new ClientError('InvalidUsage', 'A range runs from one byte position to the same or a later one.');
  }
  return { Range: `bytes=${first}-${last ?? ''}`, 'x-oss-range-behavior': 'standard' };
}

/** Bytes from any other position would decrypt to noise. */
export function checkRangeStart(headers: IncomingHttpHeaders, first: number): void {
  if (headers['content-range']?.startsWith(`bytes ${first}-`)) return;
  throw new ClientError('UnexpectedReply', 'The server, or a proxy before it, ignored the range.');
}

/** A whole object's CRC is checked after its last chunk. A range has none to check against. */
export async function* readObject(
  connection: Connection,
  name: ObjectName,
  findKey: KeyFinder,
  range?: ByteRange,
): AsyncGenerator<Uint8Array> {
  const call = {
    ...name,
    method: 'GET',
    headers: range && rangeHeaders(range),
    customResponse: true,
  } as const;
  const { headers, body, close } = await connection.send(call);
  try {
    if (range) checkRangeStart(headers, range.first);
    const crypt = cryptFrom(await findKey(headers), range?.first ?? 0);
    const crc = new Crc64();
    for await (const chunk of body) {
      crc.update(chunk);
      yield crypt(chunk);
    }
    if (!range) checkCrc(crc.digest().toString(), headers);
  } finally {
    close();
  }
}
