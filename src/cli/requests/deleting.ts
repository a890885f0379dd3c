import XmlBuilder from 'fast-xml-builder';
import type { Connection } from '../../client/connection.js';

interface Doomed {
  key: string;
  versionId?: string;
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
