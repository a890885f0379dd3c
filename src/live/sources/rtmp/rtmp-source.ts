import { FlvDemuxer } from '../../../media/containers/flv/demuxer.js';
import type { PublishHandler, PublishSink } from '../source.js';
import { parsePublishAddress } from './address.js';
import type { RtmpPublishHandler, TagSink } from './publish.js';

/** Demuxes RTMP's FLV tags into packets for a publish. */
export function tagSinkFor(sink: PublishSink): TagSink {
  const demuxer = new FlvDemuxer(sink);
  return {
    lowLatency: sink.lowLatency,
    write(tag) {
      demuxer.write(tag);
      return sink.afterMessage();
    },
    dropped: (type, reason) => sink.dropped(type, reason),
    end: () => sink.end(),
  };
}

/** Makes RTMP a source: its names become a `PublishRequest`, and its tags become packets. */
export function rtmpSource(publish: PublishHandler): RtmpPublishHandler {
  return async ({ tcUrl, app, streamName, ...peer }, connection) =>
    tagSinkFor(await publish({ ...parsePublishAddress({ tcUrl, app, streamName }), ...peer }, connection));
}
