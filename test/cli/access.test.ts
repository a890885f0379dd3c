import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { runWeir, spawnServer, useServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';
import { workplace } from './weir.js';

const server = useServer();

const allowing = (Action, Resource) =>
  JSON.stringify({ Statement: [{ Effect: 'Allow', Action, Resource }] }, null, 2);

test('a policy with a misspelt name is accepted, with a warning on standard error', async () => {
  const { weir, write, bucket } = await workplace(server);
  write('typo.json', allowing('oss:DeleteObjekt', `acs:oss:*:*:x${bucket}/*`));
  for (const command of [
    'user create typist --policy typo.json',
    'user policy set typist typo.json',
    'token --policy typo.json',
  ]) {
    const { code, stdout, stderr } = await weir(...command.split(' '));
    expect([code, stdout.includes('nearest')]).toEqual([0, false]);
    expect(stderr).toContain('The nearest is oss:DeleteObject.');
    expect(stderr).toContain(`The nearest is ${bucket}.`);
  }
  await weir('user', 'rm', 'typist');
});
const variablesIn = (text) =>
  Object.fromEntries(
    text
      .trim()
      .split('\n')
      .map((line) => line.split('=')),
  );

test("on the server's machine, the address and the root key are found", async () => {
  const own = await spawnServer({ generateKeys: true, variables: { WEIR_ENDPOINT: 'http://127.0.0.1:1' } });
  const config = join(scratchDirectory(), 'weir.yaml');
  writeFileSync(config, `port: ${own.port}\ndataDir: ${own.dataDir}\npublicUrl: https://video.example.com\n`);
  const run = async (args, variables = {}) => {
    const { exited, output } = runWeir(args, variables, scratchDirectory());
    return { code: await exited, ...output };
  };
  const [listed, signed, login, halfKey, lost, elsewhere] = await Promise.all([
    run(['ls'], { WEIR_CONFIG: config }),
    run(['sign', 'oss://starter/a', '--config', config]),
    run(['console', '--data-dir', own.dataDir, '--endpoint', own.url]),
    run(['ls', '--config', config, '--access-key-id', 'someone']),
    run(['sign', 'oss://starter/a']),
    run(['sign', 'oss://starter/a', '--config', config, '--endpoint', 'https://other.example.com']),
  ]);
  expect(listed.stdout).toMatch(/oss:\/\/starter\n$/);
  expect(signed.stdout).toMatch(/^https:\/\/video.example.com\/starter\/a\?/);
  expect([halfKey.code, lost.code, elsewhere.code]).toEqual([2, 4, 4]);
  expect(lost.stderr).toContain('data/secrets.json');

  const body = JSON.stringify({ code: login.stdout.trim().split('#login=')[1] });
  const session = await fetch(`${own.url}/-/admin/sessions`, { method: 'POST', body });
  expect(await session.json()).toMatchObject({ principal: 'root' });
});

test('the server loads no code of the other commands', async () => {
  const directory = scratchDirectory();
  const [hooks, log] = [join(directory, 'hooks.mjs'), join(directory, 'loaded')];
  writeFileSync(
    hooks,
    `import { appendFileSync } from 'node:fs';
     import { register } from 'node:module';
     import { isMainThread } from 'node:worker_threads';
     if (isMainThread) register(import.meta.url);
     export const load = (url, context, next) => (appendFileSync(${JSON.stringify(log)}, url + '\\n'), next(url, context));`,
  );
  await spawnServer({ variables: { NODE_OPTIONS: `--import ${pathToFileURL(hooks)}` } });
  const loaded = readFileSync(log, 'utf8');
  expect(loaded).toContain('dist/server/server.js');
  expect(loaded).not.toMatch(/ali-oss|cli-progress|dist\/cli\/(commands|copy)/);
});

test("a user's keys follow the policy, until they are revoked", async () => {
  const { weir, run, write, at, bucket } = await workplace(server);
  const listing = allowing('oss:ListObjects', `acs:oss:*:*:${bucket}`);
  write('windows.json', Buffer.from(`\ufeff${listing.replaceAll('\n', '\r\n')}`, 'utf16le'));
  write('writing.json', allowing('oss:PutObject', '*'));
  write('broken.json', '{"Statement": [],}');
  const codeAs = async (key, ...args) => (await run(args, key)).code;

  const first = variablesIn((await weir('user', 'create', 'ann', '--policy', 'windows.json')).stdout);
  const [listed, managed, broken, made] = await Promise.all([
    codeAs(first, 'ls', at()),
    codeAs(first, 'user', 'ls'),
    weir('user', 'policy', 'set', 'ann', 'broken.json'),
    weir('user', 'key', 'create', 'ann'),
  ]);
  expect([listed, managed, broken.code]).toEqual([0, 4, 2]);
  expect(broken.stderr).toContain('broken.json is not valid JSON');

  const second = variablesIn(made.stdout);
  await Promise.all([
    weir('user', 'policy', 'set', 'ann', 'writing.json'),
    weir('user', 'key', 'rm', first.WEIR_ACCESS_KEY_ID),
  ]);
  const uploads = [first, second].map((key) => codeAs(key, 'cp', 'writing.json', at()));
  expect(await Promise.all(uploads)).toEqual([4, 0]);
  await weir('user', 'policy', 'rm', 'ann');
  expect((await weir('user', 'show', 'ann', '--json')).records).toMatchObject([
    { name: 'ann', policy: null, keys: [{ accessKeyId: second.WEIR_ACCESS_KEY_ID }] },
  ]);
  await weir('user', 'rm', 'ann');
  expect(await weir('user', 'ls')).toMatchObject({ code: 0, stdout: '' });
});

test('a token is narrowed by its policy, and signs links', async () => {
  const { weir, run, write, at, oss } = await workplace(server);
  await oss.put('a', Buffer.from('read me'));
  write('reading.json', allowing('oss:GetObject', '*'));
  const token = variablesIn((await weir('token', '--expires', '15m', '--policy', 'reading.json')).stdout);
  const [signed, removed] = await Promise.all([run(['sign', at('a')], token), run(['rm', at('a')], token)]);
  expect([signed.stderr, removed.code]).toEqual(['', 4]);
  expect(await (await fetch(signed.stdout.trim())).text()).toBe('read me');
});

test('cp encrypts under a key of the KMS, and names it to a reader without one', async () => {
  const { weir, write, at, oss } = await workplace(server);
  write('plain', 'for few eyes');
  await weir('cp', 'plain', at(), '--kms-key', 'backups');
  expect((await oss.get('plain')).content.toString()).not.toBe('for few eyes');
  const [keyless, read] = await Promise.all([
    weir('cp', at('plain'), '-'),
    weir('cp', at('plain'), '-', '--kms-key', 'backups'),
  ]);
  expect(keyless).toMatchObject({ code: 6, stdout: '', stderr: expect.stringContaining('"backups"') });
  expect(read.stdout).toBe('for few eyes');
});
