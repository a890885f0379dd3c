import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { startProgram } from '../../support/ffmpeg.js';
import { useServer, WEIR_COMMAND } from '../../support/server.js';
import { PART, workplace } from '../weir.js';

const server = useServer();
const onLinux = test.runIf(process.platform === 'linux');

/** util-linux's `script` gives the command a real terminal. */
function onTerminal({ variables, path }, words) {
  const env = { ...variables, PATH: process.env.PATH, NODE: process.execPath, WEIR: WEIR_COMMAND };
  const line = `stty cols 100; "$NODE" "$WEIR" ${words}`;
  return startProgram('script', ['-qec', line, '/dev/null'], { env, cwd: path(), stdio: 'pipe' });
}

onLinux('cp draws a progress bar', async () => {
  const place = await workplace(server);
  place.write('file', randomBytes(3 * PART));
  const { code, stdout } = await onTerminal(place, `cp file ${place.at()} --part-size 100K`).exited;
  expect(code).toBe(0);
  expect(stdout).toMatch(/░+ 0% +0 B of 300.0 KiB/);
});

onLinux("rb --force goes on only after the bucket's name is typed", async () => {
  const place = await workplace(server);
  await place.oss.put('a', Buffer.from('a'));
  const answering = async (answer) => {
    const { child, output, exited } = onTerminal(place, `rb ${place.at()} --force`);
    await expect.poll(() => output.stdout).toContain('to go ahead');
    child.stdin.write(`${answer}\n`);
    return (await exited).code;
  };
  expect(await answering('y')).toBe(1);
  expect((await place.oss.head('a')).status).toBe(200);
  expect(await answering(place.bucket)).toBe(0);
  await expect(place.oss.head('a')).rejects.toMatchObject({ status: 404 });
});
