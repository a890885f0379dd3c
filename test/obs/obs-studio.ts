import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { networkInterfaces } from 'node:os';
import { dirname, join } from 'node:path';
import { startProgram } from '../support/ffmpeg.js';
import { scratchDirectory } from '../support/store.js';

const CANVAS = { width: 640, height: 360 };
export const COLOUR = { red: 32, green: 160, blue: 224 };

const NAME = 'weir';

const ini = (sections) =>
  Object.entries(sections)
    .flatMap(([name, values]) => [`[${name}]`, ...Object.entries(values).map((pair) => pair.join('='))])
    .join('\n');

/** One scene, filled with one colour. */
function sceneCollection() {
  const color = Buffer.of(COLOUR.red, COLOUR.green, COLOUR.blue, 255).readUInt32LE();
  const item = { name: 'Fill', id: 1, visible: true, scale: { x: 1, y: 1 } };
  return {
    name: NAME,
    current_scene: 'Scene',
    current_program_scene: 'Scene',
    scene_order: [{ name: 'Scene' }],
    sources: [
      { name: 'Fill', id: 'color_source', versioned_id: 'color_source_v3', settings: { color, ...CANVAS } },
      { name: 'Scene', id: 'scene', versioned_id: 'scene', settings: { items: [item] } },
    ],
  };
}

/** What a user has after pasting the two values. Encoder and output settings are left at OBS's defaults. */
function settingsFiles(server, key) {
  const { width, height } = CANVAS;
  return {
    'global.ini': ini({
      // These say that OBS has run before, which keeps its first-run wizard away.
      General: {
        FirstRun: true,
        LastVersion: (29 << 24) + 2,
        EnableAutoUpdates: false,
        ConfirmOnExit: false,
      },
      Basic: { Profile: NAME, ProfileDir: NAME, SceneCollection: NAME, SceneCollectionFile: NAME },
      BasicWindow: { PreviewEnabled: false },
    }),
    [`basic/profiles/${NAME}/basic.ini`]: ini({
      General: { Name: NAME },
      // Small, because it is drawn without a graphics card.
      Video: { BaseCX: width, BaseCY: height, OutputCX: width, OutputCY: height },
    }),
    [`basic/profiles/${NAME}/service.json`]: JSON.stringify({
      type: 'rtmp_custom',
      settings: { server, key },
    }),
    [`basic/scenes/${NAME}.json`]: JSON.stringify(sceneCollection()),
  };
}

async function startDisplay() {
  const { child, exited } = startProgram('Xvfb', [
    '-displayfd',
    '1',
    '-nolisten',
    'tcp',
    '-nolisten',
    'unix',
  ]);
  const failed = exited.then(({ stderr }) => Promise.reject(new Error(`Xvfb exited: ${stderr}`)));
  const [number] = await Promise.race([once(child.stdout, 'data'), failed]);
  return `:${String(number).trim()}`;
}

/** Starts OBS Studio on a virtual screen, streaming until it is killed or the test ends. */
export async function startObs(server, streamKey) {
  const addresses = Object.values(networkInterfaces()).flat();
  if (addresses.some(({ internal }) => !internal)) throw new Error('Run this with "npm run test:obs".');

  const home = scratchDirectory();
  for (const [name, text] of Object.entries(settingsFiles(server, streamKey))) {
    const file = join(home, '.config/obs-studio', name);
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, `${text}\n`);
  }
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    DISPLAY: await startDisplay(),
    LIBGL_ALWAYS_SOFTWARE: '1',
  };
  return startProgram('obs', ['--startstreaming', '--multi', '--disable-updater'], { env });
}
