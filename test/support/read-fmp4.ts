// A strict reader of fragmented MP4 (ISO/IEC 14496-12) that shares nothing with the muxer.

function boxes(data) {
  const found = [];
  for (let at = 0; at < data.length; at += found.at(-1).size) {
    const size = data.readUInt32BE(at);
    if (size < 8 || at + size > data.length) throw new Error(`A box at ${at} does not fit`);
    found.push({
      at,
      size,
      type: data.toString('latin1', at + 4, at + 8),
      body: data.subarray(at + 8, at + size),
    });
  }
  return found;
}

const all = (body, type) => boxes(body).flatMap((box) => (box.type === type ? box.body : []));
const one = (body, ...path) => path.reduce((parent, type) => all(parent, type)[0], body);

function readTrack(trak) {
  const entry = boxes(one(trak, 'mdia', 'minf', 'stbl', 'stsd').subarray(8))[0].type;
  const type = one(trak, 'mdia', 'hdlr').toString('latin1', 8, 12) === 'vide' ? 'video' : 'audio';
  return [
    one(trak, 'tkhd').readUInt32BE(12),
    { type, entry, timescale: one(trak, 'mdia', 'mdhd').readUInt32BE(12) },
  ];
}

function readRun(traf, tracks, fragment) {
  const [tfhd, tfdt, trun] = ['tfhd', 'tfdt', 'trun'].map((type) => one(traf, type));
  if (tfhd.readUInt32BE(0) !== 0x020000) throw new Error('Offsets do not count from the moof');
  if (trun.readUIntBE(1, 3) !== 0xf01) throw new Error('Unexpected trun flags');
  const { type, timescale } = tracks.get(tfhd.readUInt32BE(4));
  const ticks = (time) => (time * 90_000) / timescale;
  let [time, at] = [Number(tfdt.readBigUInt64BE(4)), trun.readInt32BE(8)];
  return Array.from({ length: trun.readUInt32BE(4) }, (_, index) => {
    const [duration, size, flags, offset] = [0, 4, 8, 12].map((field) =>
      trun.readInt32BE(12 + 16 * index + field),
    );
    const times = { dts: ticks(time), pts: ticks(time + offset), duration: ticks(duration) };
    time += duration;
    return { type, ...times, randomAccess: !(flags & 0x10000), data: fragment.subarray(at, (at += size)) };
  });
}

/** Reads init segments and fragments. Times are in 90 kHz ticks. `programs` has each init segment's sample entries. */
export function readFmp4(data) {
  const [programs, frames] = [[], []];
  let tracks;
  const top = boxes(data);
  top.forEach(({ type, at, body }, index) => {
    if (type === 'moov') {
      tracks = new Map(all(body, 'trak').map(readTrack));
      programs.push([...tracks.values()].map(({ entry }) => entry));
    } else if (type === 'moof') {
      const mdat = top[index + 1];
      if (mdat?.type !== 'mdat') throw new Error(`The moof at ${at} has no mdat`);
      const samples = all(body, 'traf').flatMap((traf) =>
        readRun(traf, tracks, data.subarray(at, mdat.at + mdat.size)),
      );
      if (!Buffer.concat(samples.map((sample) => sample.data)).equals(mdat.body)) {
        throw new Error(`The samples of the moof at ${at} are not its mdat`);
      }
      frames.push(...samples);
    }
  });
  const [video, audio] = ['video', 'audio'].map((type) => frames.filter((frame) => frame.type === type));
  return { programs, frames, video, audio };
}
