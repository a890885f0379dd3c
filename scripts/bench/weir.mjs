import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import OSS from 'ali-oss';
import { WEIR_COMMAND } from '../lib/dist.mjs';
import { freePort, start, untilListening } from './processes.mjs';

const BUCKET = 'bench';

/** Starts `weir serve` on default settings, with an ali-oss client on a new private bucket. */
export async function startWeir(directory) {
  const port = await freePort();
  const keys = { accessKeyId: 'benchmark', accessKeySecret: randomBytes(20).toString('hex') };
  const program = start(process.execPath, [WEIR_COMMAND, 'serve'], {
    NODE_OPTIONS: process.env.NODE_OPTIONS,
    WEIR_DATA_DIR: join(directory, 'weir'),
    WEIR_HOST: '127.0.0.1',
    WEIR_PORT: port,
    WEIR_RTMP_PORT: 0,
    WEIR_ACCESS_KEY_ID: keys.accessKeyId,
    WEIR_ACCESS_KEY_SECRET: keys.accessKeySecret,
  });
  await untilListening(program, port);
  const client = new OSS({ ...keys, endpoint: `http://localhost:${port}`, bucket: BUCKET, sldEnable: true });
  await client.putBucket(BUCKET);
  return { ...program, client };
}
