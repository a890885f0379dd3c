import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { serveOrigin } from '../support/browser.js';
import { ffmpeg } from '../support/ffmpeg.js';
import { presign, raw, send } from '../support/raw-client.js';
import { scratchDirectory } from '../support/store.js';
import { shown, useConsole } from './console.js';

const { server, origin, newTab, open } = useConsole();

/** Reports what it finds of the console's login. */
const SCRIPT = 'console.log("found " + localStorage.getItem("weir-session"))';
const HTML = `<p>Stored page</p><script>${SCRIPT}</script>`;
const XHTML = `<html xmlns="http://www.w3.org/1999/xhtml"><body>${HTML}</body></html>`;
const SVG = `<svg xmlns="http://www.w3.org/2000/svg"><script>${SCRIPT}</script></svg>`;

const store = (key, type, body) =>
  raw(server, 'PUT', `/site/${key}`, { body, headers: { 'content-type': type } });

beforeAll(() => raw(server, 'PUT', '/site/', { headers: { 'x-oss-acl': 'public-read' } }));

test("no stored page runs a script on the console's origin, though it does on its bucket's own", async () => {
  const page = await open('/buckets');
  const found = [];
  page.on('console', (line) => line.text().startsWith('found') && found.push(line.text()));
  const pages = [
    ['text/html', HTML],
    ['image/svg+xml', SVG],
    ['application/xhtml+xml', XHTML],
    ['text/xml', XHTML],
    ['video/mp4, text/html', HTML],
    ['video/mp4; a=b, text/html', HTML],
    ['application/vnd.apple.mpegurl, text/html', HTML],
  ];
  for (const [index, [type, body]] of pages.entries()) {
    await store(index, type, body);
    await page.goto(`${origin()}/site/${index}`);
    expect([type, await page.evaluate(() => window.origin)]).toEqual([type, 'null']);
  }

  await store('picture', 'image/png', HTML);
  const overridden = presign({ url: origin() }, 'GET', '/site/picture', {
    query: { 'response-content-type': 'text/html' },
  });
  await page.goto(overridden);
  await shown(page, 'Stored page');
  await page.goto(`${origin()}/site/picture`);
  expect(found).toEqual([]);

  await page.goto(`http://site.localhost:${server.port}/0`);
  await expect.poll(() => found).toEqual(['found null']);
});

test('only types that cannot hold a script go without the sandbox', async () => {
  const policyFor = async (type) => {
    await store('typed', type, 'x');
    const { headers } = await send(server, 'GET', '/site/typed');
    expect(headers['x-content-type-options']).toBe('nosniff');
    return headers['content-security-policy'];
  };
  for (const type of [
    'application/pdf',
    'video/MP2T',
    'audio/ogg; codecs=opus',
    'image/jpeg',
    'application/x-mpegURL',
  ]) {
    expect(await policyFor(type)).toBeUndefined();
  }
  for (const type of [
    'video/a+xml',
    'application/x-mpegurl+xml',
    'image/svg+xml',
    'unknown/unknown',
    'multipart/x-mixed-replace',
  ]) {
    expect(await policyFor(type)).toBe('sandbox');
  }
});

test('a stored video still plays in a tab of its own', async () => {
  const file = join(scratchDirectory(), 'film.mp4');
  await ffmpeg('-f', 'lavfi', '-i', 'testsrc2=size=160x90:duration=1', '-pix_fmt', 'yuv420p', file);
  await store('film.mp4', 'video/mp4', await readFile(file));
  const page = await newTab();
  await page.goto(`${origin()}/site/film.mp4`);
  await expect.poll(() => page.locator('video').evaluate((video) => video.videoWidth)).toBe(160);
});

test('a stored script cannot become a service worker', async () => {
  await store('worker.js', 'text/javascript', '');
  const page = await newTab();
  // Browsers have service workers only on trusted hosts, and this page has no policy of its own against them.
  await page.goto(`${server.url}/-/health`);
  const outcome = await page.evaluate(() =>
    navigator.serviceWorker.register('/site/worker.js').then(() => 'registered', String),
  );
  expect(outcome).toContain('403');
});

test('the console admits only its own scripts, and only the share page may be framed', async () => {
  const policy = async () =>
    (await send(server, 'GET', '/-/console/users')).headers['content-security-policy'];
  expect(await policy()).toMatch(/script-src 'nonce-[^']+' 'strict-dynamic';/);
  expect(await policy()).not.toBe(await policy());

  const page = await (await newTab()).context().newPage();
  await page.goto(
    await serveOrigin(
      `<iframe src="${server.url}/-/console/"></iframe><iframe src="${server.url}/-/console/watch"></iframe>`,
    ),
  );
  await shown(page.frameLocator('iframe >> nth=1'), 'This link does not lead to a video');
  expect(page.frames()[1].url()).toMatch(/^chrome-error:/);
});

test('the share page plays nothing but playlists of this server', async () => {
  const other = (await serveOrigin()).replace('http:', '');
  const page = await newTab();
  for (const target of [
    `http:${other}/a.m3u8`,
    `${other}/a.m3u8`,
    `/\\${other.slice(2)}/a.m3u8`,
    'data:,a.m3u8',
    '/site/0',
  ]) {
    await page.goto('about:blank');
    await page.goto(`${origin()}/-/console/watch#${target}`);
    await shown(page, 'This link does not lead to a video on this server.');
  }
  await page.goto(`${origin()}/-/console/watch#/site/a.m3u8?OSSAccessKeyId=a&Expires=1&Signature=b`);
  await shown(page, 'This link has expired.');
});
