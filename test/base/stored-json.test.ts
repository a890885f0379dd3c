import { expect, test } from 'vitest';
import { decodeRecord } from '../../src/base/stored-json.js';
import { toChannel } from '../../src/live/channels/channel.js';

test("a channel's stored settings get defaults for what they lack, and keep what is unknown", () => {
  expect(
    toChannel({ options: '{}', settings: '{"fragCount":6,"description":null,"later":true}' }).settings,
  ).toEqual({
    description: '',
    fragDuration: 5,
    fragCount: 6,
    playlistName: 'playlist.m3u8',
    later: true,
  });
});

test.for([
  ['[]', 'A stored record is array, not an object.'],
  ['null', 'A stored record is null, not an object.'],
  ['{"tags":{}}', '"tags" in a stored record is object, not array.'],
])('the record %s is refused with the cause', ([json, message]) => {
  expect(() => decodeRecord(json, { tags: [] })).toThrow(message);
});
