import { Option, type Command } from 'commander';
import { parseBucket } from '../input/address.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';

const makeBucket: Action<{ acl?: string }> = async ({ connection, output }, [address], { acl }) => {
  const bucket = parseBucket(address);
  await connection.send({ method: 'PUT', bucket, headers: acl === undefined ? {} : { 'x-oss-acl': acl } });
  output.result({ bucket }, `oss://${bucket} is ready.`);
};

export function mbCommand(): Command {
  const acl = new Option('--acl <acl>', 'who may use it without a key (a new bucket is private)');
  const command = newCommand('mb <bucket>', 'make a bucket, unless it exists').addOption(
    acl.choices(['private', 'public-read', 'public-read-write']),
  );
  return withServer(command, ['mb oss://videos', 'mb oss://posters --acl public-read'], makeBucket);
}
