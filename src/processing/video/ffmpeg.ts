import type { ChildProcess } from 'node:child_process';
import { setPriority } from 'node:os';
import { systemCode, WeirError } from '../../base/errors.js';

/** Below the server's, so that a busy ffmpeg cannot starve ingest. */
const NICENESS = 10;

export interface FfmpegCommand {
  /** Absent if the filters make the picture themselves. */
  input?: { source: string; options: string[] };
  output: { target: string; options: string[] };
  directory?: string;
  /** Keeps the server's own priority, for output that must keep up with the clock. */
  realTime?: boolean;
}

/** ffmpeg ran and gave up. The message is its own, so it is for the log and not for clients. */
export class FfmpegFailure extends Error {
  override readonly name = 'FfmpegFailure';
}

function lowerPriority({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) setPriority(pid, NICENESS);
  } catch {
    // It has already ended, or the server's own priority is lower still.
  }
}

interface Output {
  get(): string;
}

type OnProcess = (child: ChildProcess, ...outputs: Output[]) => void;
type OnEnd = (error: unknown, stdout?: Output, stderr?: Output) => void;

interface Internals {
  _checkCapabilities(done: () => void): void;
  availableEncoders(done: (error: null, encoders: object) => void): void;
  _spawnFfmpeg(args: string[], options: object, onProcess: OnProcess, onEnd: OnEnd): void;
}

/** fluent-ffmpeg is archived, so its faults are worked around here. */
function mend(command: Internals, { realTime }: FfmpegCommand): void {
  // It misreads the tables of newer releases of ffmpeg, and refuses what they can do.
  command._checkCapabilities = (done) => done();
  command.availableEncoders = (done) => done(null, {});
  // When a process cannot be started, it throws where nobody can catch it.
  const spawn = command._spawnFfmpeg.bind(command);
  const nothing: Output = { get: () => '' };
  command._spawnFfmpeg = (args, options, onProcess, onEnd) => {
    const end: OnEnd = (error, stdout = nothing, stderr = nothing) => onEnd(error, stdout, stderr);
    const begin: OnProcess = (child, ...outputs) => {
      if (!realTime) lowerPriority(child);
      onProcess(child, ...outputs);
    };
    try {
      spawn(args, options, begin, end);
    } catch (error) {
      end(error);
    }
  };
}

/** The only caller of fluent-ffmpeg. Settles once the process is gone, also when `signal` kills it. */
export async function runFfmpeg(path: string, job: FfmpegCommand, signal: AbortSignal): Promise<void> {
  const { default: ffmpeg } = await import('fluent-ffmpeg');
  signal.throwIfAborted();
  const command = ffmpeg({ cwd: job.directory, stdoutLines: 10 }).setFfmpegPath(path);
  mend(command as unknown as Internals, job);
  // Options given one by one are passed as they are. In a list they would be split at spaces.
  if (job.input) command.input(job.input.source).inputOptions(...job.input.options);
  command.output(job.output.target).outputOptions('-nostdin', '-v', 'error', ...job.output.options);

  const kill = (): void => void command.kill('SIGKILL');
  signal.addEventListener('abort', kill);
  try {
    await new Promise((resolve, reject) => {
      command.on('start', () => {
        if (signal.aborted) kill();
      });
      command.on('end', resolve).on('error', reject).run();
    });
  } catch (error) {
    signal.throwIfAborted();
    const code = systemCode(error);
    if (code === undefined) throw new FfmpegFailure(String(error));
    if (!['ENOENT', 'EACCES', 'ENOTDIR'].includes(code)) {
      throw new WeirError('ServiceUnavailable', `ffmpeg could not be started: ${code}.`);
    }
    throw new WeirError(
      'NotImplemented',
      'This needs ffmpeg, which the server cannot run. Install it, or set ffmpegPath.',
    );
  } finally {
    signal.removeEventListener('abort', kill);
  }
}
