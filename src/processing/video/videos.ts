import { setMaxListeners } from 'node:events';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Logger } from 'pino';
import { MINUTE, SECOND } from '../../base/clock.js';
import { withDeadline } from '../../base/deadline.js';
import { readIfPresent } from '../../base/durable-files.js';
import { WeirError } from '../../base/errors.js';
import { SYNC_BYTE } from '../../media/ts/packet.js';
import { JobQueue } from '../job-queue.js';
import { FfmpegFailure, runFfmpeg, type FfmpegCommand } from './ffmpeg.js';
import { lendSource, readRange, type VideoSource } from './source.js';
import { stillCommand, type Still } from './still.js';

const STILL_MS = 30 * SECOND;
const CLIP_MS = 15 * MINUTE;

interface VideoOptions {
  ffmpegPath: string;
  /** How many stills are taken at once. */
  concurrency: number;
  /** How long one may take. */
  stillMs?: number;
  /** For files that last as long as a job. Whatever is in it is removed. */
  scratch: string;
  log: Logger;
}

export interface Clip {
  /** Stretches of MPEG-TS with the same tracks, each with unbroken timestamps of its own. */
  runs: AsyncIterable<Buffer>[];
  isHevc: boolean;
}

/** Runs ffmpeg's jobs: a bounded number at once, each for a bounded time. Clips cannot hold up stills. */
export class Videos {
  private readonly stills: JobQueue;
  private readonly clips = new JobQueue({ running: 1, waiting: 8 });
  private readonly stopping = new AbortController();
  private readonly running = new Set<Promise<unknown>>();

  private constructor(private readonly options: VideoOptions) {
    this.stills = new JobQueue({ running: options.concurrency, waiting: 256 });
    setMaxListeners(0, this.stopping.signal);
  }

  static async open(options: VideoOptions): Promise<Videos> {
    await rm(options.scratch, { recursive: true, force: true });
    // Jobs run in their own directories, where a relative path would mean something else.
    const ffmpegPath = /[/\\]/.test(options.ffmpegPath) ? resolve(options.ffmpegPath) : options.ffmpegPath;
    return new Videos({ ...options, ffmpegPath });
  }

  still(source: VideoSource, still: Still): Promise<Buffer> {
    return this.inScratch(this.stills, this.options.stillMs ?? STILL_MS, async (directory, signal) => {
      const isTs = source.size > 0 && (await readRange(source, 0, 1))[0] === SYNC_BYTE;
      await lendSource(source, (url) =>
        this.run(
          { ...stillCommand(still, url, isTs, 'still'), directory },
          signal,
          'The object is not a video in MP4, MOV, MPEG-TS, Matroska, FLV or AVI, or is damaged.',
        ),
      );
      const picture = await readIfPresent(join(directory, 'still'));
      if (!picture?.length) {
        throw new WeirError('InvalidArgument', `The video has no frame at ${still.timeMs} ms.`);
      }
      return picture;
    });
  }

  /** Joins the runs into a fast-start MP4 without re-encoding, and hands it to `save`. */
  clip<Result>(
    { runs, isHevc }: Clip,
    save: (mp4: AsyncIterable<Buffer>) => Promise<Result>,
  ): Promise<Result> {
    return this.inScratch(this.clips, CLIP_MS, async (directory, signal) => {
      for (const [index, run] of runs.entries()) {
        await pipeline(run, createWriteStream(join(directory, `${index}.ts`)), { signal });
      }
      // The concat demuxer starts each file where the one before ended, whatever its timestamps.
      await writeFile(join(directory, 'list'), runs.map((_, index) => `file ${index}.ts\n`).join(''));
      const input = ['-f', 'concat', '-format_whitelist', 'concat,mpegts', '-protocol_whitelist', 'file'];
      const output = ['-c', 'copy', ...(isHevc ? ['-tag:v', 'hvc1'] : []), '-movflags', '+faststart'];
      await this.run(
        {
          input: { source: 'list', options: input },
          output: { target: 'clip.mp4', options: output },
          directory,
        },
        signal,
        'The segments could not be joined into an MP4.',
      );
      return save(
        (async function* (): AsyncGenerator<Buffer> {
          yield* createReadStream(join(directory, 'clip.mp4'), { signal }) as AsyncIterable<Buffer>;
        })(),
      );
    });
  }

  /** Publishes moving bars and a tone in real time, with a key frame every second, until the time is up or `stop` aborts. */
  testPattern(url: string, seconds: number, stop: AbortSignal): Promise<void> {
    const graph = 'testsrc2=size=640x360:rate=25,realtime[v];sine=frequency=440:sample_rate=48000[a]';
    const options = [
      ...['-filter_complex', graph, '-map', '[v]', '-map', '[a]', '-t', String(seconds)],
      ...['-c:v', 'libx264', '-preset', 'ultrafast', '-tune', 'zerolatency', '-pix_fmt', 'yuv420p'],
      ...['-g', '25', '-b:v', '800k', '-threads', '1', '-c:a', 'aac', '-b:a', '64k', '-f', 'flv'],
    ];
    return this.limited(seconds * SECOND + MINUTE, stop, (signal) =>
      this.run(
        { output: { target: url, options }, realTime: true },
        signal,
        'ffmpeg could not publish the test pattern. It needs libx264.',
      ),
    );
  }

  /** Kills every job, and waits until their files are gone. */
  async close(): Promise<void> {
    this.stopping.abort(new WeirError('ServiceUnavailable', 'The server is shutting down.'));
    await Promise.allSettled(this.running);
  }

  private async run(command: FfmpegCommand, signal: AbortSignal, meaning: string): Promise<void> {
    try {
      await runFfmpeg(this.options.ffmpegPath, command, signal);
    } catch (error) {
      if (!(error instanceof FfmpegFailure)) throw error;
      this.options.log.info({ reason: error.message.replace(/\w+:\/\/\S+/g, '(input)') }, 'ffmpeg failed');
      throw new WeirError('InvalidArgument', meaning);
    }
  }

  private inScratch<Result>(
    queue: JobQueue,
    ms: number,
    job: (directory: string, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const inDirectory = async (signal: AbortSignal): Promise<Result> => {
      await mkdir(this.options.scratch, { recursive: true, mode: 0o700 });
      const directory = await mkdtemp(join(this.options.scratch, 'job-'));
      try {
        return await job(directory, signal);
      } finally {
        await rm(directory, { recursive: true, force: true });
      }
    };
    return queue.run(() => this.limited(ms, undefined, inDirectory));
  }

  private limited<Result>(
    ms: number,
    stop: AbortSignal | undefined,
    job: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const late = (): Error =>
      new WeirError('ServiceUnavailable', `The video job took over ${ms / SECOND} s.`);
    const outcome = withDeadline({ ms, late, signals: [this.stopping.signal, stop] }, job);
    this.running.add(outcome);
    return outcome.finally(() => this.running.delete(outcome));
  }
}
