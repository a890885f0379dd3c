import { expect, test } from 'vitest';
import { loadProgram } from '../../src/cli/program.js';

const SERVER = '--json --endpoint --access-key-id --access-key-secret --security-token --config --data-dir';
const FILES = '--json --config --data-dir';
const RANGE = `--from --to --duration --expires ${SERVER}`;

/** Scripts depend on these. Commands and flags may be added, but none may be renamed or removed. */
const RELEASED = {
  serve: `--config --data-dir --class-dirs --reserve-megabytes --cache-megabytes --scrub-days
    --scrub-megabytes-per-second
    --restore-delay-seconds --catalog-url --s3-endpoint --s3-bucket --s3-access-key-id --s3-secret-access-key
    --s3-region --host --port --rtmp-port --tls-cert --tls-key --public-url --domain --cnames --trusted-proxies
    --http-idle-seconds --region --access-key-id --access-key-secret --master-key --reconnect-window-seconds
    --max-waiting-viewers --webhooks --ffmpeg-path --video-jobs --callback-hosts --image-max-pixels --image-jobs
    --metrics-token --log-level`,
  console: SERVER,
  mb: `--acl ${SERVER}`,
  rb: `--force --yes ${SERVER}`,
  ls: `-r --recursive ${SERVER}`,
  cp: `-r --recursive --content-type --part-size --parallel --checkpoint-dir --range --encrypt-key
    --key-description --kms-key --raw -q --quiet ${SERVER}`,
  rm: `-r --recursive --entire-bucket --dry-run --yes ${SERVER}`,
  sign: `--expires --method --process --content-type ${SERVER}`,
  'channel create': `--description --segment --segment-count --part --playlist --replace --expires ${SERVER}`,
  'channel ls': SERVER,
  'channel urls': `--expires ${SERVER}`,
  'channel stat': SERVER,
  'channel vod': RANGE,
  'channel clip': RANGE,
  'channel rm': SERVER,
  'user create': `--policy ${SERVER}`,
  'user ls': SERVER,
  'user show': SERVER,
  'user rm': SERVER,
  'user key create': SERVER,
  'user key rm': SERVER,
  'user policy set': SERVER,
  'user policy rm': SERVER,
  token: `--expires --policy ${SERVER}`,
  check: FILES,
  backup: `--no-keys ${FILES}`,
  migrate: FILES,
};

test('every released command is there, with every released flag', async () => {
  const program = await loadProgram();
  for (const [words, flags] of Object.entries(RELEASED)) {
    const command = words
      .split(' ')
      .reduce((parent, word) => parent?.commands.find((child) => child.name() === word), program);
    const present = command?.options.flatMap(({ short, long }) => [short, long]);
    expect(present, words).toEqual(expect.arrayContaining(flags.split(/\s+/)));
  }
});
