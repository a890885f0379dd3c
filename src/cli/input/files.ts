import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../../base/errors.js';
import { parseStrictJson } from '../../base/json.js';
import { decodeText } from '../../base/text.js';
import { usageError } from '../output/failure.js';

const MAX_BYTES = 256 * 1024;

/** For keys and policies. The size limit keeps a wrong path from loading a whole video into memory. */
export async function readSmallFile(path: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES }));
  if (bytes.length > MAX_BYTES) throw usageError(`${path} is over ${MAX_BYTES / 1024} KiB.`);
  return bytes;
}

export async function readPolicy(path: string): Promise<unknown> {
  const text = decodeText(await readSmallFile(path));
  if (text === undefined) throw usageError(`${path} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  try {
    return parseStrictJson(text);
  } catch (error) {
    throw usageError(`${path} is not valid JSON: ${messageOf(error)}.`);
  }
}
