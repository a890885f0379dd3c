import { homedir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { inParallel } from '../../base/tasks.js';
import { WeirClient, type ByteRange } from '../../client/index.js';
import { checkTransferOptions, DEFAULT_PARALLEL, DEFAULT_PART_SIZE } from '../../client/transfer/parts.js';
import { Copier, type CopyFlags } from '../copy/copier.js';
import { loadMasterKeys, parsePair, type KeyFlags } from '../copy/master-keys.js';
import { planFolder, planOne } from '../copy/plan.js';
import { isRemote, parseObject } from '../input/address.js';
import { parseCount, parseSize } from '../input/values.js';
import { usageError } from '../output/failure.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';

interface Flags extends CopyFlags, KeyFlags {
  recursive?: boolean;
  range?: ByteRange;
}

function parseRange(text: string): ByteRange {
  const [, first, last] = /^(\d+)-(\d*)$/.exec(text.trim()) ?? [];
  if (first === undefined) throw new InvalidArgumentError('Write it like 0-1023, or 1024- for the rest.');
  return { first: Number(first), last: last ? Number(last) : undefined };
}

/** Refuses options that do not apply, instead of silently ignoring them. */
function checkFlags(source: string, target: string, flags: Flags): void {
  const [fromServer, toServer, toOutput] = [isRemote(source), isRemote(target), target === '-'];
  const hasKeys = flags.encryptKey !== undefined || flags.kmsKey !== undefined;
  const faults: [unknown, string][] = [
    [!fromServer && !toServer, 'The source or the target must start with oss://.'],
    [source === '' || target === '', 'The source and the target must not be empty.'],
    [source === '-', 'Only files can be uploaded, not standard input.'],
    [toOutput && (flags.recursive ?? flags.json), 'The target "-" takes one object, without -r or --json.'],
    [flags.range && !toOutput, '--range writes to standard output. Make the target "-".'],
    [flags.raw && toServer, '--raw is for downloads.'],
    [flags.contentType && fromServer, '--content-type is for uploads.'],
    [
      hasKeys && fromServer && toServer,
      'A copy on the server keeps the encryption it has, and takes no key.',
    ],
    [flags.keyDescription && !flags.encryptKey, '--key-description goes with --encrypt-key.'],
  ];
  const fault = faults.find(([applies]) => applies);
  if (fault) throw usageError(fault[1]);
  checkTransferOptions(flags);
}

const copy: Action<Flags> = async (session, [source = '', target = ''], flags) => {
  checkFlags(source, target, flags);
  const { access } = session.connection;
  const client = new WeirClient({
    ...access,
    masterKeys: await loadMasterKeys(access, flags, isRemote(target)),
  });
  if (target === '-') {
    return pipeline(client.read(parseObject(source), flags), process.stdout, { end: false });
  }

  const copier = new Copier(session, client, flags);
  try {
    if (flags.recursive) {
      await inParallel(planFolder(session, source, target), flags.parallel, (item) =>
        copier.copyOrReport(item),
      );
    } else await copier.copy(await planOne(source, target));
  } finally {
    copier.stop();
  }
  if (flags.recursive) copier.reportSummary();
};

export function cpCommand(): Command {
  const stateHome = process.env.XDG_STATE_HOME || join(homedir(), '.local/state');
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  const command = newCommand('cp <source> <target>', 'upload, download or copy; run it again to resume')
    .option('-r, --recursive', 'copy what is in a directory or folder')
    .option('--content-type <type>', 'type of an upload (default: by its extension)')
    .addOption(
      new Option('--part-size <size>', 'size of a part')
        .argParser(parseSize)
        .default(DEFAULT_PART_SIZE, '8M'),
    )
    .option('--parallel <count>', 'parts, and files, under way at once', parseCount, DEFAULT_PARALLEL)
    .option(
      '--checkpoint-dir <dir>',
      'where interrupted transfers are noted',
      join(stateHome, 'weir/checkpoints'),
    )
    .option('--range <first-last>', 'only these bytes, with the target "-"', parseRange)
    .option(
      '--encrypt-key <pem>',
      'RSA key that encrypts or decrypts on this side; repeat to try several',
      collect,
    )
    .option(
      '--key-description <name=value>',
      'stored as matdesc, for readers with several keys; repeatable',
      parsePair,
    )
    .option('--kms-key <name>', "encrypt or decrypt on this side under a key of the server's KMS")
    .addOption(
      new Option('--raw', 'download encrypted bytes as they are').conflicts(['encryptKey', 'kmsKey']),
    )
    .option('-q, --quiet', 'show failures only');
  const examples = [
    'cp talk.mp4 oss://videos/talks/',
    'cp -r oss://videos/talks ./talks',
    'cp --encrypt-key key.pem master.mov oss://vault/master.mov',
    'cp oss://videos/stage/playlist.m3u8 -',
  ];
  return withServer(command, examples, copy);
}
