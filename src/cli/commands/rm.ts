import type { Command } from 'commander';
import { ClientError, failedWith } from '../../client/errors.js';
import type { ObjectName } from '../../client/types.js';
import { asFolder, formatAddress, parseAddress, parseObject } from '../input/address.js';
import { confirm } from '../input/confirm.js';
import { usageError } from '../output/failure.js';
import { counted, formatSize } from '../output/terminal.js';
import { newCommand, withServer, type Action, type Session } from '../requests/client-command.js';
import { deleteObjects } from '../requests/deleting.js';
import { listObjects } from '../requests/listing.js';

const BATCH_SIZE = 1000;

interface Flags {
  recursive?: boolean;
  entireBucket?: boolean;
  dryRun?: boolean;
  yes?: boolean;
}

function report({ output }: Session, { bucket, key }: ObjectName, { dryRun }: Flags): void {
  const text = `${dryRun ? 'Would delete' : 'Deleted'} ${formatAddress({ bucket, key })}`;
  output.result({ bucket, key, deleted: !dryRun }, text);
}

async function removeOne(session: Session, object: ObjectName, flags: Flags): Promise<void> {
  // Deleting a missing key succeeds, which would hide a typing mistake.
  await session.connection
    .send({ ...object, method: 'HEAD', subres: { objectMeta: '' } })
    .catch((error: unknown) => {
      if (!failedWith(error, 'AccessDenied')) throw error;
    });
  if (!flags.dryRun) await session.connection.send({ ...object, method: 'DELETE' });
  report(session, object, flags);
}

async function confirmFolderDeletion({ connection }: Session, folder: ObjectName): Promise<void> {
  let [count, bytes] = [0, 0];
  for await (const { size } of listObjects(connection, folder)) [count, bytes] = [count + 1, bytes + size];
  const warning = `This deletes ${counted(count, 'object')} (${formatSize(bytes)}) under ${formatAddress(folder)}.`;
  if (count === 0) throw nothingUnder(folder);
  await confirm(warning, 'delete');
}

const nothingUnder = (folder: ObjectName): ClientError =>
  new ClientError('NothingFound', `There is nothing under ${formatAddress(folder)}.`);

async function removeFolder(session: Session, folder: ObjectName, flags: Flags): Promise<void> {
  // An unset shell variable in oss://bucket/$FOLDER must not empty the bucket.
  if ((folder.key === '') !== (flags.entireBucket ?? false)) {
    throw usageError('Name either a folder, or the bucket alone together with --entire-bucket.');
  }
  if (!flags.yes && !flags.dryRun) await confirmFolderDeletion(session, folder);

  const batch: ObjectName[] = [];
  const flush = async (): Promise<void> => {
    if (!flags.dryRun) await deleteObjects(session.connection, folder.bucket, batch);
    for (const object of batch.splice(0)) report(session, object, flags);
  };
  let found = false;
  for await (const object of listObjects(session.connection, folder)) {
    found = true;
    if (batch.push(object) === BATCH_SIZE) await flush();
  }
  if (!found) throw nothingUnder(folder);
  await flush();
}

const remove: Action<Flags> = (session, [address], flags) => {
  if (!flags.recursive) return removeOne(session, parseObject(address), flags);
  const { bucket, key } = parseAddress(address);
  return removeFolder(session, { bucket, key: asFolder(key) }, flags);
};

export function rmCommand(): Command {
  const command = newCommand('rm <object>', 'delete an object, or a folder of them')
    .option('-r, --recursive', 'delete everything under a folder, after asking')
    .option('--entire-bucket', 'with -r, allow a bucket in place of a folder')
    .option('--dry-run', 'list what would be deleted, and delete nothing')
    .option('--yes', 'do not ask');
  return withServer(command, ['rm oss://videos/talk.mp4', 'rm -r oss://videos/drafts --dry-run'], remove);
}
