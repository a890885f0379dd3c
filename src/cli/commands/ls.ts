import type { Command } from 'commander';
import { listOf, type Repeated } from '../../client/connection.js';
import { ClientError } from '../../client/errors.js';
import { asFolder, formatAddress, parseAddress } from '../input/address.js';
import { formatSize, formatTime } from '../output/terminal.js';
import { newCommand, withServer, type Action, type Session } from '../requests/client-command.js';
import { listEntries, pages } from '../requests/listing.js';

interface BucketPage {
  Buckets: { Bucket?: Repeated<{ Name: string; CreationDate: string }> };
}

async function listBuckets({ connection, output }: Session): Promise<void> {
  for await (const page of pages<BucketPage>(connection, {})) {
    for (const { Name: bucket, CreationDate: createdAt } of listOf(page.Buckets.Bucket)) {
      output.result({ type: 'bucket', bucket, createdAt }, `${formatTime(createdAt)}  oss://${bucket}`);
    }
  }
}

const list: Action<{ recursive?: boolean }> = async (session, [address], { recursive }) => {
  if (address === undefined) return listBuckets(session);
  const prefix = parseAddress(address);
  let found = false;
  for await (const entry of listEntries(session.connection, prefix, recursive ? '' : '/')) {
    found = true;
    const [time, size] =
      entry.type === 'object' ? [formatTime(entry.modifiedAt), formatSize(entry.size)] : ['', 'folder'];
    session.output.result(entry, `${time.padEnd(19)}  ${size.padStart(10)}  ${formatAddress(entry)}`);
  }
  if (!found && prefix.key !== '') {
    const where = prefix.key === asFolder(prefix.key) ? 'is under' : 'starts with';
    throw new ClientError('NothingFound', `Nothing ${where} ${formatAddress(prefix)}.`);
  }
};

export function lsCommand(): Command {
  const command = newCommand(
    'ls [prefix]',
    'list buckets, or the objects whose keys start with a prefix',
  ).option('-r, --recursive', 'list what is in folders too');
  return withServer(command, ['ls', 'ls oss://videos/talks/', 'ls -r oss://videos --json'], list);
}
