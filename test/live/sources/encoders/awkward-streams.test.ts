import { expect, test } from 'vitest';
import { remux } from '../../../media/remux.js';
import {
  breaksOf,
  durationsOf,
  picturesOf,
  readTs,
  stepsOf,
  STREAM_TYPE,
} from '../../../support/media-checks.js';
import { isAudioFrame } from '../../../support/media-sources.js';
import { AWKWARD_STREAMS } from '../../../support/media-streams.js';
import { readFmp4 } from '../../../support/read-fmp4.js';
import { useServer } from '../../../support/server.js';
import { record } from './record.js';

const { h264, aac, mp3 } = STREAM_TYPE;
const server = useServer();
const sourcePictures = new Map();

async function picturesOfSources(files) {
  for (const file of files) if (!sourcePictures.has(file)) sourcePictures.set(file, await picturesOf(file));
  return files.flatMap((file) => sourcePictures.get(file));
}

/** Decodes as a player does, starting afresh at each discontinuity. */
async function picturesOfRecording(event, segments) {
  const runs = [];
  event.segments.forEach(({ discontinuity }, index) => {
    if (index === 0 || discontinuity) runs.push([]);
    runs.at(-1).push(segments[index]);
  });
  return (await Promise.all(runs.map((run) => picturesOf(Buffer.concat(run))))).flat();
}

async function picturesOfFmp4(segments) {
  const runs = [];
  for (const { init, data } of segments) {
    if (init) runs.push([init]);
    runs.at(-1).push(data);
  }
  return (await Promise.all(runs.map((run) => picturesOf(Buffer.concat(run))))).flat();
}

test.for(AWKWARD_STREAMS.map((row) => [row.name, row]))('%s', async ([, row]) => {
  const { durations = [2, 2, 2], tracks = [h264, aac], firstTracks = tracks } = row;
  const { tags, sources, audioFrames = tags.filter(isAudioFrame).length } = await row.make();
  const { event, live, segments, warnings } = await record(server, tags, row);

  for (const playlist of [event, live]) {
    expect(durationsOf(playlist)).toEqual(durations.map((duration) => expect.closeTo(duration, 1)));
    expect(breaksOf(playlist)).toBe(row.breaks ?? '0'.repeat(durations.length));
  }
  expect(warnings).toEqual(row.warning ? [expect.stringContaining(row.warning)] : []);

  const { programs, video, audio } = readTs(Buffer.concat(segments));
  expect([programs[0], programs.at(-1)]).toEqual([firstTracks, tracks]);
  expect(audio).toHaveLength(tracks.includes(aac) || tracks.includes(mp3) ? audioFrames : 0);
  expect(Math.min(...stepsOf(audio.map((frame) => frame.pts)))).toBeGreaterThan(0);
  expect(video.filter((frame) => frame.pts < frame.dts)).toEqual([]);
  const fmp4 = remux(tags, { fragDuration: 2, container: 'fmp4' });
  const samples = readFmp4(fmp4.data);
  expect(samples.audio).toHaveLength(audio.length);
  if (tracks[0] === aac) return;

  const pictures = (await picturesOfSources(sources)).slice(row.skippedPictures);
  expect(await picturesOfRecording(event, segments)).toEqual(pictures);
  expect(await picturesOfFmp4(fmp4.segments)).toEqual(pictures);
  const ptsOf = (frames) => [...new Set(frames.map(({ pts }) => pts))];
  expect(ptsOf(samples.video)).toEqual(ptsOf(video));
  for (const time of ['dts', 'pts']) {
    expect(new Set(video.map((frame) => frame[time])).size).toBe(pictures.length);
  }
});
