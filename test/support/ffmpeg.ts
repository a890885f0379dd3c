import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchDirectory } from './store.js';

/** Starts a program that is killed, at the latest, when the test ends. `exited` never rejects. */
export function startProgram(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (bytes) => (output.stdout += bytes));
  child.stderr.on('data', (bytes) => (output.stderr += bytes));
  child.on('error', (error) => (output.stderr += error.message));
  const exited = new Promise((resolve) => child.on('close', (code) => resolve({ code, ...output })));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  return { child, exited, output };
}

export const startFfmpeg = (...args) => startProgram('ffmpeg', ['-nostdin', '-v', 'error', '-y', ...args]);

/** Runs ffmpeg and returns what it wrote to standard output. Any complaint of its counts as a failure. */
export async function ffmpeg(...args) {
  const { code, stdout, stderr } = await startFfmpeg(...args).exited;
  if (code !== 0 || stderr !== '') throw new Error(`ffmpeg exited with ${code}: ${stderr}`);
  return stdout;
}

/** Makes an FLV file of H.264 with B-frames, 25 frames and one key frame a second, and AAC. */
export async function makeSource(seconds) {
  const file = join(scratchDirectory(), 'source.flv');
  await ffmpeg(
    ...['-f', 'lavfi', '-i', 'testsrc2=size=320x180:rate=25', '-f', 'lavfi', '-i', 'sine=sample_rate=44100'],
    ...['-t', String(seconds), '-c:v', 'libx264', '-preset', 'veryfast', '-pix_fmt', 'yuv420p'],
    ...['-x264-params', 'keyint=25:scenecut=0:bframes=2:b-adapt=0', '-c:a', 'aac', file],
  );
  return file;
}

/** Pushes a file as it is. `speed` 1 is real time; the default is as fast as the server reads. */
export function startPush(file, url, { speed } = {}) {
  return startFfmpeg(
    ...(speed ? ['-readrate', String(speed)] : []),
    '-i',
    file,
    '-c',
    'copy',
    '-f',
    'flv',
    url,
  );
}

/** The MD5 of each decoded picture and of each AAC frame, from a file or a playlist's URL. */
export async function frameHashes(input) {
  const fromStart = input.includes('.m3u8') ? ['-live_start_index', '0'] : [];
  const output = await ffmpeg(
    ...[...fromStart, '-i', input, '-map', '0:v', '-map', '0:a', '-vsync', 'passthrough'],
    ...['-c:a', 'copy', '-bsf:a', 'aac_adtstoasc', '-f', 'framemd5', '-'],
  );
  const rows = output.split('\n').map((line) => line.split(/, */));
  const hashesOf = (stream) => rows.filter((row) => row[0] === stream).map((row) => row[5]);
  return { video: hashesOf('0'), audio: hashesOf('1') };
}
