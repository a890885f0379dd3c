import { readFile } from 'node:fs/promises';
import type { ConnectionLimits } from '../api/http/connections.js';

const MAX_SPARE = 1024;

/** Infinity if the system does not report a limit. */
async function openFileLimit(): Promise<number> {
  const limits = await readFile('/proc/self/limits', 'utf8').catch(() => '');
  return Number(/^Max open files\s+(\d+)/m.exec(limits)?.[1] ?? Infinity);
}

/**
 * A request can hold a socket and a file, so HTTP takes at most two thirds of the open files. Spare connections and
 * RTMP clients that are not publishing yet take a sixteenth each. The rest is for streams and the store.
 */
export async function connectionLimits(maxConnections: number): Promise<ConnectionLimits> {
  const openFiles = await openFileLimit();
  const active = Math.min(maxConnections, Math.floor(openFiles / 3));
  return { active, spare: Math.min(MAX_SPARE, Math.ceil(openFiles / 16)) };
}
