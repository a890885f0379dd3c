import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { parsePlaylist } from '../../support/media-checks.js';
import { encode } from '../../support/media-sources.js';
import { playUrl, useServer } from '../../support/server.js';
import { between, newStage } from '../stage.js';

const server = useServer();
const FOR_EVER = Number.MAX_SAFE_INTEGER;
const isWaiting = (request) => Promise.race([request.then(() => false), sleep(200, true)]);
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

describe.each(['ts', 'fmp4'])('in %s', (container) => {
  /** A stream with parts of 1 s, whose publisher has paused at `until` with half a part stored. */
  async function halfAPart(until) {
    const [{ tags }, stage] = [
      await encode(),
      await newStage(server, { FragDuration: 2, PartDuration: 1000 }),
    ];
    await stage.setContainer(container);
    const publisher = await stage.connect();
    let sent = 0;
    const send = (to) => publisher.sendTags(between(tags, sent, (sent = to)));
    await send(until);
    const url = playUrl(stage.oss, 'cam/playlist.m3u8');
    const playlist = async () => parsePlaylist(await (await fetch(url)).text());
    await expect
      .poll(async () => (await playlist()).text.split('#EXT-X-PART:').length - 1)
      .toBe(Math.floor(until / 1000));
    const [, uri, offset] = /HINT.*URI="(.*)",BYTERANGE-START=(\d+)/.exec((await playlist()).text);
    const stored = () =>
      stage.oss.get(`cam/${uri.split('?')[0]}`).then(
        ({ content }) => content,
        () => '',
      );
    await expect.poll(async () => (await stored()).length).toBeGreaterThan(+offset);
    const get = (range) => fetch(new URL(uri, url), { headers: range ? { range } : {} });
    return { ...stage, send, playlist, stored, get, offset: +offset };
  }

  test('a range gets no byte of a part until it is whole, and then no byte of the next', async () => {
    const { send, playlist, stored, get } = await halfAPart(2500);
    const requests = [get('bytes=0-'), get('bytes=0-99999999')];
    expect(await isWaiting(Promise.race(requests))).toBe(true);
    await send(3500);
    const responses = await Promise.all(requests);
    const { length } = (await playlist()).preloadSegment.parts[0].byterange;
    for (const response of responses) {
      expect([response.status, await bytesOf(response)]).toEqual([206, (await stored()).subarray(0, length)]);
    }
  });

  test('a request for the rest of the segment gets each part as it is finished', async () => {
    const { send, playlist, stored, get } = await halfAPart(2500);
    const requests = [get(), get(`bytes=0-${FOR_EVER}`)];
    expect(await isWaiting(Promise.race(requests))).toBe(true);
    await send(3500);
    const [whole, ranged] = await Promise.all(requests);
    expect([whole.status, ranged.status, ranged.headers.get('content-range')]).toEqual([
      200,
      206,
      `bytes 0-${FOR_EVER}/*`,
    ]);
    const chunks = [];
    const reading = (async () => {
      for await (const chunk of whole.body) chunks.push(chunk);
    })();
    const { length } = (await playlist()).preloadSegment.parts[0].byterange;
    await expect.poll(async () => (await stored()).length).toBeGreaterThan(length);
    await expect.poll(() => Buffer.concat(chunks).length).toBe(length);

    await send(4500);
    await reading;
    expect([Buffer.concat(chunks), await bytesOf(ranged)]).toEqual([await stored(), await stored()]);
    const late = await get(`bytes=${length}-${FOR_EVER}`);
    expect([late.status, await bytesOf(late)]).toEqual([206, (await stored()).subarray(length)]);
  });

  test("a segment's last part is sent when the segment ends", async () => {
    const { send, stored, get, offset } = await halfAPart(3500);
    const requests = [get(`bytes=${offset}-`), get(`bytes=${offset}-${FOR_EVER}`)];
    expect(await isWaiting(Promise.race(requests))).toBe(true);
    await send(4100);
    for (const response of await Promise.all(requests)) {
      expect([response.status, await bytesOf(response)]).toEqual([206, (await stored()).subarray(offset)]);
    }
  });
});
