import { createInterface } from 'node:readline';
import XmlBuilder from 'fast-xml-builder';
import type { Connection } from '../../client/connection.js';
import { ClientError } from '../../client/errors.js';
import { usageError } from './failure.js';
import { printable } from './terminal.js';

export interface Doomed {
  key: string;
  versionId?: string;
}

/** Goes on only if a person types the word. With no person there, it takes `--yes`. */
export async function confirm(warning: string, word: string): Promise<void> {
  if (!process.stdin.isTTY) throw usageError(`${warning} Add --yes to go ahead.`);
  process.stderr.write(`${printable(warning)}\nType "${word}" to go ahead: `);
  const lines = createInterface({ input: process.stdin, terminal: false });
  const answer = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (answer.done || answer.value.trim() !== word) throw new ClientError('Cancelled', 'Nothing was deleted.');
}

const fitsXml = ({ key }: Doomed): boolean => !/[\p{Cc}\u2028\uFFFE\uFFFF]/u.test(key);

/** At most 1,000 at a time. */
export async function deleteObjects(connection: Connection, bucket: string, doomed: Doomed[]): Promise<void> {
  const batch = doomed.filter(fitsXml).map(({ key, versionId }) => ({ Key: key, VersionId: versionId }));
  if (batch.length > 0) {
    const content = Buffer.from(new XmlBuilder().build({ Delete: { Quiet: true, Object: batch } }));
    await connection.send({ method: 'POST', bucket, subres: { delete: '' }, content });
  }
  for (const { key, versionId } of doomed.filter((object) => !fitsXml(object))) {
    await connection.send({ method: 'DELETE', bucket, key, subres: versionId ? { versionId } : {} });
  }
}
