import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { LiveStream } from '../../../src/live/live-stream.js';
import { Recordings } from '../../../src/live/recording/recordings.js';
import { FlvDemuxer } from '../../../src/media/containers/flv/demuxer.js';
import { parsePlaylist } from '../../support/media-checks.js';
import { openTestStore } from '../../support/store.js';

/** Recordings on a real store, for the channel `cam` of the bucket `demo`. */
export async function openRig({ reconnectWindowMs = 600_000, ...storeOptions } = {}) {
  const { store, bucket, clock } = await openTestStore(storeOptions);
  const logs = [];
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line)) });
  const newRecordings = () => {
    const recordings = new Recordings({ store, clock, log, reconnectWindowMs });
    onTestFinished(() => recordings.close());
    return recordings;
  };

  const rig = {
    ...{ store, bucket, clock, logs, errors: [], recordings: newRecordings() },

    /** Replaces `recordings` with an instance that knows only what the store holds. */
    async restart() {
      rig.recordings = newRecordings();
      await rig.recordings.recover();
    },

    /** A recorder, and `send`, which waits whenever the recorder asks it to. */
    async start(target = {}) {
      let resume = () => {};
      const onError = (error) => {
        rig.errors.push(error.message);
        resume();
      };
      const recorder = await rig.recordings.start(
        { bucket, channel: 'cam', playlistName: 'playlist.m3u8', fragDuration: 2, fragCount: 3, ...target },
        { onDrain: () => resume(), onError },
      );
      const stream = new LiveStream({ readers: [recorder], clock, log, onError });
      const demuxer = new FlvDemuxer(stream);
      const write = (tag) => (demuxer.write(tag), recorder.flow);
      const send = async (tags) => {
        for (const tag of tags) {
          if (write(tag) === 'pause' && rig.errors.length === 0) {
            await new Promise((resolve) => (resume = resolve));
          }
        }
      };
      const finish = () => (stream.end(), recorder.finish());
      return { write, send, finish, flush: () => recorder.flush(), stats: () => stream.stats() };
    },

    async publish(tags, target) {
      const recorder = await rig.start(target);
      await recorder.send(tags);
      await recorder.finish();
    },

    find: (name) => store.objects.find(bucket, `cam/${name}`),
    put: (name, text) => store.objects.put(bucket, `cam/${name}`, Buffer.from(text)),
    delete: (name) => store.objects.delete(bucket, [{ key: `cam/${name}` }]),
    read: async (name) => store.objects.readAll(await store.objects.get(bucket, `cam/${name}`)),
    index: () => store.catalog.read.segments({ bucketId: bucket.id, channel: 'cam', from: 0, to: 1e15 }),

    async names(pattern = /./) {
      const scan = { bucketId: bucket.id, from: Buffer.from('cam/'), to: Buffer.from('cam0'), limit: 1000 };
      const objects = await store.catalog.read.currentObjects(scan);
      return objects.map(({ key }) => key.slice('cam/'.length)).filter((name) => pattern.test(name));
    },

    /** A playlist that does not exist reads as an empty one. */
    async playlist(name = 'playlist.m3u8') {
      return parsePlaylist((await rig.find(name)) ? (await rig.read(name)).toString() : '');
    },

    async events() {
      return Promise.all((await rig.names(/^\d+\.m3u8$/)).map(rig.playlist));
    },

    /** The bytes of every segment that a playlist lists. */
    async media({ segments }) {
      return Buffer.concat(await Promise.all(segments.map(({ uri }) => rig.read(uri))));
    },

    /** Runs `hook` before each of the store's commits. Returns a function that stops this. */
    beforeEachCommit(hook) {
      const { write } = store.catalog;
      const original = { ...write };
      for (const [name, run] of Object.entries(original)) {
        write[name] = async (input) => {
          await hook();
          return run(input);
        };
      }
      return () => Object.assign(write, original);
    },
  };
  return rig;
}

/** The tags from one timestamp up to, but not including, another. */
export const between = (tags, from, to = Infinity) =>
  tags.filter(({ timestamp }) => timestamp >= from && timestamp < to);
