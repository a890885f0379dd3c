import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { onCluster } from '../support/cluster-services.js';
import { spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

test('pg and the AWS SDK are loaded in a cluster, and only there', async () => {
  const reporter = join(scratchDirectory(), 'report.cjs');
  writeFileSync(
    reporter,
    `process.on('exit', () => {
    const paths = Object.keys(require.cache).filter((path) => /[/](pg|client-s3)[/]/.test(path));
    require('node:fs').writeFileSync(1, paths.join());
  });`,
  );
  const server = await spawnServer({ variables: { NODE_OPTIONS: `--require ${reporter}` } });
  await (await server.newBucket()).put('k', Buffer.alloc(20_000));
  expect(await server.stop()).toBe(0);
  const loaded = ['/pg/', '/client-s3/'].map((name) => server.output.stdout.includes(name));
  expect(loaded).toEqual([onCluster, onCluster]);
});
