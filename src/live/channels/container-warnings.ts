import type { Container } from '../../media/containers/segment-format.js';
import type { Channel } from './channel.js';

interface ContainerUse {
  container: Container;
  lowLatency: boolean;
  /** As the stat names them. */
  videoCodec?: string;
  audioCodec?: string;
}

const MP3_IN_FMP4 =
  'MP3 in fMP4 is recorded, but browsers play neither it nor the video. Set the encoder to AAC or Opus.';

/** The command is there to be pasted, and a channel's name may hold any character. */
const shellWord = (text: string): string =>
  /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

/** Names the players that cannot play a stream because of its container, and the cure. */
export function containerWarnings(
  { container, lowLatency, videoCodec, audioCodec }: ContainerUse,
  bucket: string,
  channel: string,
): string[] {
  if (container !== 'ts') return audioCodec === 'MP3' ? [MP3_IN_FMP4] : [];
  const losses = [
    lowLatency && 'Low latency in MPEG-TS does not play in Shaka Player or video.js.',
    videoCodec === 'H265' &&
      'HEVC in MPEG-TS does not play in Safari or on Apple devices, and shows no picture in video.js.',
  ];
  const command = `weir channel set ${shellWord(`oss://${bucket}/${channel}`)} --container fmp4`;
  return losses
    .filter((loss) => loss !== false)
    .map((loss) => `${loss} Set the container to fMP4, which applies from the next publish: ${command}`);
}

/** The warnings that follow from a channel's settings alone, before any stream arrives. */
export function settingsWarnings(bucket: string, { name, settings, options }: Channel): string[] {
  const use = { container: options.container ?? 'ts', lowLatency: settings.partDuration !== undefined };
  return containerWarnings(use, bucket, name);
}
