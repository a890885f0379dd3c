import { expect, test } from 'vitest';
import { readTs } from '../../../support/media-checks.js';
import { encode, isVideoFrame, retime } from '../../../support/media-sources.js';
import { useServer } from '../../../support/server.js';
import { newStage } from '../../stage.js';

const server = useServer();

async function storedPictureCount({ oss, keys, status }) {
  await expect.poll(status).toBe('Idle');
  const segments = await Promise.all((await keys(/\.ts$/)).map((key) => oss.get(key)));
  return segments.reduce((count, { content }) => count + readTs(content).video.length, 0);
}

const WAYS_TO_LEAVE = {
  FIN: (publisher) => publisher.socket.end(),
  RST: (publisher) => publisher.socket.resetAndDestroy(),
  deleteStream: (publisher) => publisher.command(['deleteStream', 0, null, 1]),
  FCUnpublish: (publisher) => publisher.command(['FCUnpublish', 0, null, publisher.options.streamName]),
};

test.for([
  ...Object.keys(WAYS_TO_LEAVE).map((way) => [way, 'a new']),
  ['deleteStream', 'the same'],
  ['FCUnpublish', 'the same'],
])('after %s, a publish on %s connection is admitted at once, and nothing is lost', async ([way, which]) => {
  const [stage, { tags }] = await Promise.all([newStage(server), encode({ seconds: 0.2 })]);
  let publisher = await stage.connect();
  for (let round = 0; round < 3; round++) {
    // Slowly enough that the server stops reading between its rounds.
    await publisher.sendTags(tags, { speed: 10 });
    WAYS_TO_LEAVE[way](publisher);
    if (which === 'a new') {
      const previous = publisher;
      publisher = await stage.connect();
      previous.destroy();
    } else {
      publisher.requestPublish();
      await publisher.until(() => publisher.statuses.length === 2 * round + 3);
      expect(publisher.statuses.at(-1).code).toBe('NetStream.Publish.Start');
    }
  }
  await publisher.end();
  expect(await storedPictureCount(stage)).toBe(3 * tags.filter(isVideoFrame).length);
});

test('a publish waits for a backlog that its predecessor left unread', async () => {
  const [stage, { tags }] = await Promise.all([newStage(server, { FragDuration: 100 }), encode()]);
  const rounds = Array.from({ length: 100 }, (_, round) =>
    retime(tags, (time) => time + round * 6000),
  ).flat();
  const publisher = await stage.connect();
  for (const tag of rounds) publisher.sendTag(tag);
  publisher.socket.end();
  await (await stage.connect()).end();
  expect(await storedPictureCount(stage)).toBe(100 * 150);
});

test('publishers beside a healthy one are all refused while it goes on', async () => {
  const [stage, { tags }] = await Promise.all([newStage(server), encode()]);
  const publisher = await stage.connect();
  const sending = publisher.sendTags(tags, { speed: 1 }).catch(() => {});
  const outcomes = await Promise.allSettled(Array.from({ length: 20 }, () => stage.connect()));
  expect(new Set(outcomes.map(({ reason }) => reason?.message.split(':')[0]))).toEqual(
    new Set(['ChannelStillLive']),
  );
  expect(publisher.statuses).toHaveLength(1);
  await publisher.end();
  await sending;
});
