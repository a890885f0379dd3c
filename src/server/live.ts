import type { Logger } from 'pino';
import type { BucketHosts } from '../access/bucket-hosts.js';
import type { AccessKeys } from '../access/keys.js';
import type { BackgroundJob } from '../base/background-job.js';
import { SECOND, type Clock } from '../base/clock.js';
import type { Settings } from '../config/settings.js';
import { Admission } from '../live/admission.js';
import { Channels } from '../live/channels.js';
import { Publishers } from '../live/publishers.js';
import { Recordings } from '../live/recording/recordings.js';
import { RtmpServer } from '../live/rtmp/rtmp-server.js';
import type { Store } from '../store/store.js';

interface Foundations {
  settings: Settings;
  store: Store;
  keys: AccessKeys;
  hosts: BucketHosts;
  clock: Clock;
  log: Logger;
}

export interface Live {
  channels: Channels;
  rtmp: RtmpServer;
  jobs: BackgroundJob[];
  /** Ends every publish and waits until all of it is stored. */
  close(): Promise<void>;
}

/** Wires the path from an RTMP connection to the store, after closing what a crash left open. */
export async function startLive({ settings, store, keys, hosts, clock, log }: Foundations): Promise<Live> {
  const reconnectWindowMs = settings.reconnectWindowSeconds * SECOND;
  const recordings = new Recordings({ store, clock, log, reconnectWindowMs });
  await recordings.recover();

  const admission = new Admission(store, keys, hosts, clock);
  const publishers = new Publishers(store, recordings, clock, log);
  const rtmp = new RtmpServer({
    log,
    onPublish: async (request, connection) =>
      publishers.start(await admission.admit(request), request, connection),
  });
  return {
    channels: new Channels(store, publishers, clock),
    rtmp,
    jobs: [publishers.historyJob],
    async close() {
      await rtmp.close();
      await publishers.close();
      await recordings.close();
    },
  };
}
