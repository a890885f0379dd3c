import { expect, test } from 'vitest';
import { admin, newUser, raw, send } from '../support/raw-client.js';
import { ROOT_KEY, spawnServer } from '../support/server.js';
import { button, dialog, field, link, logIn, section, shown, useConsole } from './console.js';

const { server, origin, newTab, open } = useConsole();

const storageOf = (page) =>
  page.evaluate(() => JSON.stringify([{ ...localStorage }, { ...sessionStorage }, document.cookie]));

test('only an unsigned browser at the bare address is sent to the console', async () => {
  const html = { accept: 'text/html,*/*' };
  expect((await send(server, 'GET', '/', { headers: html })).headers.location).toBe('/-/console/');
  expect((await send(server, 'GET', '/')).outcome).toBe('403 AccessDenied');
  expect((await raw(server, 'GET', '/', { headers: html })).text).toContain('ListAllMyBucketsResult');
  expect((await send(server, 'GET', '/', { headers: { ...html, host: 'none.localhost' } })).outcome).toBe(
    '404 NoSuchBucket',
  );
  expect((await send(server, 'GET', '/-/console/assets/none.js')).status).toBe(404);
});

test('a key logs in by keyboard with a clock that is days off, keeps its secret, and logs out', async () => {
  const page = await newTab();
  const sent = [];
  page.on('request', (request) =>
    sent.push(JSON.stringify([request.url(), request.headers(), request.postData()])),
  );
  await page.clock.setSystemTime(Date.now() - 3 * 86_400_000);
  await page.goto(origin());
  await logIn(page, { ...ROOT_KEY, accessKeySecret: 'wrong' });
  await shown(page, 'The access key ID or the secret is wrong.');
  await logIn(page, { ...ROOT_KEY, accessKeySecret: ` ${ROOT_KEY.accessKeySecret} ` });
  await shown(page, 'No buckets yet');
  await page.reload();
  await shown(page, 'No buckets yet');

  expect(sent.join() + (await storageOf(page))).not.toContain(ROOT_KEY.accessKeySecret);
  expect(sent.filter((request) => !request.startsWith(`["${origin()}/`))).toEqual([]);
  const key = JSON.parse(await page.evaluate(() => localStorage.getItem('weir-session')));
  await button(page, 'Log out').click();
  await button(page, 'Log in').waitFor();
  expect((await raw(server, 'GET', '/', { key })).outcome).toBe('403 InvalidAccessKeyId');
  expect(await storageOf(page)).not.toContain(key.accessKeySecret);
});

test('the link that npm start prints logs in once, and stays out of the address bar and the log', async () => {
  const [started, service] = await Promise.all([
    spawnServer({ variables: { npm_lifecycle_event: 'start', WEIR_LOG_LEVEL: 'debug' } }),
    spawnServer(),
  ]);
  expect(service.output.stdout).toContain('/-/console/');
  expect(service.output.stdout).not.toContain('#login=');

  const [url, code] = /http\S+#login=(\w+)/.exec(started.output.stdout);
  const [first, second] = [await newTab(), await newTab()];
  await first.goto(url);
  await link(first, 'Users').waitFor();
  expect(first.url()).not.toContain(code);
  await second.goto(url);
  await shown(second, 'This login link has expired or has already been used.');
  await expect.poll(() => started.output.stderr).toContain('/-/admin/sessions');
  expect(started.output.stderr).not.toContain(code);
});

test('root makes a user, who can do only what the policy allows, until the key is revoked', async () => {
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  await oss.put('report.txt', Buffer.from('figures'));
  const root = await open('/users');
  await link(root, 'Objects').waitFor();
  await button(root, 'New user').click();
  await field(root, 'Name').fill('viewer');
  await field(root, 'Policy document').fill('{ "Version": ');
  await button(root, 'Create').click();
  await shown(dialog(root), 'The policy is not valid JSON');
  const statement = '{ "Effect": "Deny", "Effect": "Allow", "Action": "*", "Resource": "*" }';
  await field(root, 'Policy document').fill(`{ "Statement": [${statement}] }`);
  await button(root, 'Create').click();
  await shown(dialog(root), 'twice');
  await button(root, 'Viewer').click();
  await button(root, 'Create').click();
  await button(section(root, 'viewer'), 'New key').click();
  const accessKeyId = await field(root, 'Access key ID').inputValue();
  const accessKeySecret = await field(root, 'Access key secret').inputValue();
  await button(root, 'Done').click();

  const page = await newTab();
  await page.goto(origin());
  await logIn(page, { accessKeyId, accessKeySecret });
  await field(page, 'Bucket name').fill(bucket);
  await button(page, 'Open').click();
  await field(page, 'Select report.txt').check();
  await button(page, 'Delete 1 selected').click();
  await button(dialog(page), 'Delete').click();
  await shown(dialog(page), 'No policy allows viewer oss:DeleteObject here.');
  await page.keyboard.press('Escape');
  expect(await link(page, 'Users').count()).toBe(0);
  await link(page, 'Settings').click();
  await shown(section(page, 'Access'), 'Your key is not allowed to see this');

  await button(root, `Revoke ${accessKeyId}`).click();
  await button(dialog(root), 'Revoke').click();
  await shown(root, 'No keys.');
  await page.reload();
  await shown(page, 'Your session has ended.');

  await button(root, 'Delete viewer').click();
  await button(dialog(root), 'Delete').click();
  await shown(root, 'No users yet');
});

test('damage and a full disk show on every page, for root alone', async () => {
  const { json: status } = await admin(server, 'GET', '/status');
  const damaged = [
    { bucket: 'films', key: 'a/b.mp4', versionId: 'null', reason: 'Bytes differ.', foundAt: new Date() },
  ];
  const page = await open('/buckets');
  await page.route('**/-/admin/status', (route) =>
    route.fulfill({ json: { ...status, damaged, disk: { ...status.disk, acceptingWrites: false } } }),
  );
  await page.route('**/-/health', (route) =>
    route.fulfill({ json: { status: 'ok', warnings: ['disk-stalled'] } }),
  );
  await page.reload();
  await shown(page, 'The disk is stalled');
  await shown(page, 'The disk is full');
  await link(page, 'See which').click();
  await link(section(page, 'Damaged objects'), 'films/a/b.mp4').waitFor();
  await shown(section(page, 'Background jobs'), status.jobs[0].name);

  await shown(await open('/server', (await newUser(server)).key), 'Only the root key can do this.');
});

test('at phone width the menu leads everywhere, and no page scrolls sideways', async () => {
  const oss = await server.newBucket();
  await oss.put('long'.repeat(60), Buffer.from('x'));
  await oss.putChannel('wide'.repeat(16), { Description: 'text'.repeat(30), Target: { Type: 'HLS' } });
  const page = await open(`/buckets/${oss.options.bucket}/channels?name=${'wide'.repeat(16)}`, ROOT_KEY, {
    viewport: { width: 360, height: 700 },
  });
  const width = () => page.evaluate(() => document.documentElement.scrollWidth);
  await shown(page, 'Nothing recorded');
  expect(await width()).toBe(360);
  for (const [name, content] of [
    ['Channels', 'Idle'],
    ['Objects', 'longlong'],
    ['Settings', 'Public read'],
    ['Buckets', 'Size'],
  ]) {
    await button(page, 'Menu').click();
    await link(page, name).click();
    await shown(page, content);
    expect(await width()).toBe(360);
  }
});
