import type { Command } from 'commander';
import { listOf, type Connection, type Repeated } from '../../client/connection.js';
import { parseBucket } from '../input/address.js';
import { confirm } from '../input/confirm.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';
import { deleteObjects } from '../requests/deleting.js';
import { listChannels, pages } from '../requests/listing.js';

type Versions = Repeated<{ Key: string; VersionId: string }>;
type Uploads = Repeated<{ Key: string; UploadId: string }>;

async function emptyBucket(connection: Connection, bucket: string): Promise<void> {
  // Channels are deleted first, so that a live one stops the command before any recording is deleted.
  for await (const { Name } of listChannels(connection, bucket)) {
    await connection.send({ method: 'DELETE', bucket, key: Name, subres: { live: '' } });
  }
  for await (const page of pages<{ Upload: Uploads }>(connection, { bucket, subres: { uploads: '' } })) {
    for (const { Key, UploadId: uploadId } of listOf(page.Upload)) {
      await connection.send({ method: 'DELETE', bucket, key: decodeURIComponent(Key), subres: { uploadId } });
    }
  }
  // Always lists the first page, since a marker would name a version that has just been deleted.
  for (;;) {
    const page = await connection.xml<{ Version: Versions; DeleteMarker: Versions }>({
      method: 'GET',
      bucket,
      subres: { versions: '' },
      query: { 'max-keys': 1000, 'encoding-type': 'url' },
    });
    const versions = [...listOf(page.Version), ...listOf(page.DeleteMarker)];
    if (versions.length === 0) return;
    const targets = versions.map(({ Key, VersionId }) => ({
      key: decodeURIComponent(Key),
      versionId: VersionId,
    }));
    await deleteObjects(connection, bucket, targets);
  }
}

const removeBucket: Action<{ force?: boolean; yes?: boolean }> = async (
  session,
  [address],
  { force, yes },
) => {
  const { connection, output } = session;
  const bucket = parseBucket(address);
  if (force) {
    const warning = `This deletes oss://${bucket} for good, with every object, old version and channel in it.`;
    if (!yes) await confirm(warning, bucket);
    await emptyBucket(connection, bucket);
  }
  await connection.send({ method: 'DELETE', bucket });
  output.result({ bucket }, `Removed oss://${bucket}.`);
};

export function rbCommand(): Command {
  const command = newCommand('rb <bucket>', 'remove an empty bucket')
    .option('--force', 'first delete its objects, old versions, unfinished uploads and channels')
    .option('--yes', "with --force, do not ask for the bucket's name");
  return withServer(command, ['rb oss://drafts', 'rb oss://drafts --force'], removeBucket);
}
