import { expect, test } from 'vitest';
import { readAnnouncedTracks } from '../../../src/media/containers/flv/metadata.js';
import { amf } from '../../support/rtmp-publisher.js';

const BOTH = { width: 160, audiocodecid: 10 };

test.for([
  ['both tracks', amf('@setDataFrame', 'onMetaData', BOTH), { audio: true, video: true }],
  ['no @setDataFrame', amf('onMetaData', { videocodecid: 7 }), { audio: false, video: true }],
  ['no end marker', amf('onMetaData', BOTH).subarray(0, -3), { audio: true, video: true }],
  [
    'the word "width" in another name and in a value',
    amf('onMetaData', { audiosamplerate: 48000, bandwidth: 128, title: 'width' }),
    { audio: true, video: false },
  ],
  ['no track', amf('onMetaData', { encoder: 'x' }), undefined],
  ['another kind of data', amf('onTextData', { text: 'onMetaData', width: 1 }), undefined],
  ['bytes that are not AMF', Buffer.alloc(99, 0xfe), undefined],
])('metadata with %s', ([, payload, tracks]) => {
  expect(readAnnouncedTracks(payload)).toEqual(tracks);
});
