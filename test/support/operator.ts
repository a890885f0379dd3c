import { execFileSync, spawnSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { runWeir, WEIR_COMMAND } from './server.js';
import { scratchDirectory } from './store.js';

export const isRoot = process.geteuid?.() === 0;

/** Runs a command to its end. */
export async function weir(args: string[], wrapper = [], variables = {}) {
  const { exited, output } = runWeir(args, variables, tmpdir(), wrapper);
  return { code: await exited, ...output };
}

export function publicDirectory() {
  const path = scratchDirectory();
  chmodSync(path, 0o755);
  return path;
}

export const withUmask = (umask: string) => ['sh', '-c', `umask ${umask} && exec "$@"`, 'sh'];

let installed: string | undefined;

/** Node and the built checkout where every user can run them, until the test ends. */
function publicInstall() {
  if (installed) return installed;
  const place = (installed = publicDirectory());
  onTestFinished(() => void (installed = undefined));
  const add = (from, name) =>
    execFileSync('sh', [
      '-c',
      'cp -al "$0" "$1" 2>&1 || { rm -rf "$1" && cp -a "$0" "$1"; }',
      realpathSync(from),
      join(place, name),
    ]);
  add(process.execPath, 'node');
  for (const name of ['dist', 'node_modules', 'package.json']) {
    add(join(WEIR_COMMAND, '../../..', name), name);
  }
  return place;
}

let isInReach: boolean | undefined;

/** A wrapper that runs the command as this user, even if Node or the checkout lies in root's home. */
export function asUser(uid: number, groups = '--clear-groups') {
  const ids = [`--reuid=${uid}`, `--regid=${uid}`, groups];
  isInReach ??= spawnSync('setpriv', [...ids, process.execPath, WEIR_COMMAND, '--version']).status === 0;
  if (isInReach) return ['setpriv', ...ids];
  return [
    'setpriv',
    ...ids,
    'sh',
    '-c',
    'shift 2 && exec "$0/node" "$0/dist/cli/weir.cjs" "$@"',
    publicInstall(),
  ];
}

/** A wrapper under which the kernel fails these calls, on the given paths or on all. */
export const withFault = (calls: string, fault: string, ...paths: string[]) => [
  ...['strace', '-D', '-f', '-o', '/dev/null', `-etrace=${calls}`, `-einject=${calls}:${fault}`],
  ...paths.flatMap((path) => ['-P', path]),
];

/** Starts a backup and stops it once it has copied the catalog. The returned function lets it finish. */
export async function pausedBackup(dataDir: string, copy: string, wrapper = []) {
  const pause = withFault('?mkdir,mkdirat', 'signal=STOP', join(copy, 'blobs'));
  const { child, exited, output } = runWeir(['backup', copy, '--data-dir', dataDir], {}, tmpdir(), [
    ...pause,
    ...wrapper,
  ]);
  await expect.poll(() => existsSync(join(copy, 'blobs'))).toBe(true);
  return async () => {
    const waking = setInterval(() => child.kill('SIGCONT'), 20);
    return { code: await exited.finally(() => clearInterval(waking)), ...output };
  };
}

/** Every entry of a directory, with its owner, its mode and a hash of its bytes. */
export const contentsOf = (directory: string) =>
  ['.', ...readdirSync(directory, { recursive: true, encoding: 'utf8' }).sort()].map((name) => {
    const entry = lstatSync(join(directory, name));
    const hash =
      entry.isFile() &&
      createHash('md5')
        .update(readFileSync(join(directory, name)))
        .digest('hex');
    return { name, uid: entry.uid, mode: entry.mode, hash };
  });

/** Stores objects that are too large for the catalog, named `k0`, `k1` and so on. */
export async function putObjects(server, count: number, size = 20_000) {
  const oss = await server.newBucket();
  const bodies = Array.from({ length: count }, () => randomBytes(size));
  for (const [index, body] of bodies.entries()) await oss.put(`k${index}`, body);
  return {
    oss,
    deleteAll: () => oss.deleteMulti(bodies.map((_body, index) => `k${index}`)),
    async expectOn(other) {
      const client = other.client({ bucket: oss.options.bucket });
      for (const [index, body] of bodies.entries()) {
        expect((await client.get(`k${index}`)).content.equals(body)).toBe(true);
      }
    },
  };
}
