import { textDecoderFor } from '../../../base/text.js';

const SLICE_BYTES = 8 * 1024;
const MAX_LINE_LENGTH = 64 * 1024;

export class PlaylistTextError extends Error {}

/** Splits a UTF-8 or UTF-16 playlist into small batches of trimmed lines. Blank lines are dropped. */
export async function* lineBatches(chunks: AsyncIterable<Buffer>): AsyncGenerator<string[]> {
  let decoder: ReturnType<typeof textDecoderFor> | undefined;
  let unfinished = '';
  const linesOf = (bytes: Buffer, isLast: boolean): string[] => {
    decoder ??= textDecoderFor(bytes);
    let lines;
    try {
      lines = (unfinished + decoder.decode(bytes, { stream: !isLast })).split(/[\r\n]/);
    } catch {
      throw new PlaylistTextError('The playlist is not UTF-8 or UTF-16 text. Save it as UTF-8.');
    }
    unfinished = isLast ? '' : (lines.pop() ?? '');
    if (unfinished.length > MAX_LINE_LENGTH) {
      throw new PlaylistTextError('A line of the playlist is over 64 KB.');
    }
    return lines.map((line) => line.trim()).filter(Boolean);
  };

  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      yield linesOf(chunk.subarray(at, at + SLICE_BYTES), false);
    }
  }
  yield linesOf(Buffer.alloc(0), true);
}
