import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { Agent } from 'node:https';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificate.js';
import { frameHashes, makeSource, startPush } from '../support/ffmpeg.js';
import { loopbackAgent, ownServer, playUrl, spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

async function nameServedAt(port) {
  const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const name = socket.getPeerCertificate().subject.CN;
  socket.destroy();
  return name;
}

test('ali-oss speaks HTTPS and ffmpeg RTMPS on either port, and no frame is lost', async () => {
  const [files, source] = [makeCertificate(scratchDirectory(), 'one'), await makeSource(2)];
  const server = await ownServer(files);
  const httpsAgent = new Agent({ ca: await readFile(files.tlsCert), lookup: loopbackAgent.options.lookup });
  const oss = await server.newBucket({ endpoint: `https://localhost:${server.port}`, httpsAgent });
  const { bucket } = oss.options;
  const large = Buffer.alloc(3_000_000, 'weir');
  await oss.put('large', large);
  expect((await oss.get('large')).content.equals(large)).toBe(true);
  expect(await oss.putChannel('cam', { Target: { Type: 'HLS' } })).toMatchObject({
    publishUrls: [`rtmps://localhost:${server.port}/${bucket}/live/cam`],
    playUrls: [`https://localhost:${server.port}/${bucket}/cam/playlist.m3u8`],
  });

  const { pathname, search } = new URL(oss.getRtmpUrl('cam'));
  for (const [port, speed] of [[server.port], [server.rtmpPort, 2]]) {
    const push = startPush(source, `rtmps://127.0.0.1:${port}${pathname}${search}`, { speed });
    expect(await push.exited).toMatchObject({ code: 0 });
    await expect.poll(async () => (await oss.getChannelStatus('cam')).data.Status).toBe('Idle');
  }
  const recordings = (await oss.list({})).objects.filter(({ name }) => /\d\.m3u8$/.test(name));
  expect(recordings).toHaveLength(2);
  for (const { name } of recordings) {
    expect(await frameHashes(playUrl(server.client({ bucket }), name))).toEqual(await frameHashes(source));
  }
});

test('SIGHUP brings in a new certificate, and a bad one leaves the old in use', async () => {
  const directory = scratchDirectory();
  const { tlsCert, tlsKey } = makeCertificate(directory, 'one');
  const server = await spawnServer({
    variables: { WEIR_TLS_CERT: tlsCert, WEIR_TLS_KEY: tlsKey, WEIR_PUBLIC_URL: 'https://video.example.com' },
  });
  expect(server.output.stdout).toContain(`rtmps://video.example.com:${server.rtmpPort}`);
  expect(await nameServedAt(server.port)).toBe('one');
  const oldKey = await readFile(tlsKey);
  makeCertificate(directory, 'two');
  server.child.kill('SIGHUP');
  await expect.poll(() => nameServedAt(server.rtmpPort)).toBe('two');

  await writeFile(tlsKey, oldKey);
  server.child.kill('SIGHUP');
  await expect.poll(() => server.output.stderr).toMatch(/Cannot use tlsCert.*the old certificate stays/);
  expect(await nameServedAt(server.port)).toBe('two');
  expect(await server.stop()).toBe(0);
});

test('SIGHUP does not end a server without a certificate', async () => {
  const server = await spawnServer();
  server.child.kill('SIGHUP');
  await expect.poll(() => server.output.stderr).toContain('no certificate to reload');
  expect(await server.stop()).toBe(0);
});

test('a certificate that cannot be used stops the start with the cause', async () => {
  await expect(ownServer({ tlsCert: 'a.pem' })).rejects.toThrow('Set both');
  await expect(ownServer({ tlsCert: 'package.json', tlsKey: 'b.pem' })).rejects.toThrow('not a PEM file');
});
