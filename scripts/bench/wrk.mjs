import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { check } from './figures.mjs';
import { start } from './processes.mjs';

export const CONNECTIONS = 64;

const SUMMARY = `
function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests, summary.bytes, summary.duration, failed)
end`;

/** Loads a URL from one thread, and fails if any request does. `script` is Lua that shapes the requests. */
export async function wrk(directory, url, seconds, script = '') {
  const file = join(directory, 'wrk.lua');
  await writeFile(file, script + SUMMARY);
  const flags = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '30s', '-s', file];
  const output = await start('wrk', [...flags, url.replace('localhost', '127.0.0.1')]).result();
  const [requests, bytes, microseconds, failed] = output.trim().split('\n').at(-1).split('\t').map(Number);
  check(failed === 0 && requests > 0, `${failed} requests failed, and ${requests} were answered.`);
  return { requests, bytes, rate: requests / (microseconds / 1e6) };
}
