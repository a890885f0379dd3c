import { createHash, randomBytes } from 'node:crypto';
import { closeSync, fsyncSync, mkdirSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { check, times, whole } from '../figures.mjs';
import { startWeir } from '../weir.mjs';
import { CONNECTIONS, wrk } from '../wrk.mjs';

const MIN_RATIO = 2;
const WARM_UP_SECONDS = 3;
const LOAD_SECONDS = 8;
const MOST_A_SECOND = 30_000;

function filesPerSecond(directory, body) {
  mkdirSync(directory);
  let count = 0;
  for (const end = performance.now() + LOAD_SECONDS * 1000; performance.now() < end; count++) {
    const file = openSync(join(directory, String(count)), 'wx');
    writeSync(file, body);
    fsyncSync(file);
    closeSync(file);
  }
  return count / LOAD_SECONDS;
}

/** Every request makes a new object, under a signature of its own. */
function putForSeconds(directory, { client, origin }, body, prefix, seconds) {
  const [targets, bodyFile] = [join(directory, 'targets'), join(directory, 'body')];
  const urls = Array.from({ length: seconds * MOST_A_SECOND }, (_, index) =>
    client.signatureUrl(`${prefix}${index}`, { method: 'PUT' }).slice(origin.length),
  );
  writeFileSync(targets, urls.join('\n'));
  writeFileSync(bodyFile, body);
  const script = `
    local body = io.open([==[${bodyFile}]==], 'rb'):read('*a')
    local nextTarget = io.lines([==[${targets}]==])
    function request() return wrk.format('PUT', nextTarget(), nil, body) end`;
  return wrk(directory, origin, seconds, script);
}

async function countIntact({ client }, prefix, body) {
  const etag = `"${createHash('md5').update(body).digest('hex').toUpperCase()}"`;
  let count = 0;
  for (let marker = ''; marker !== null;) {
    const { objects, nextMarker } = await client.list({ prefix, marker, 'max-keys': 1000 });
    count += objects.filter((object) => object.etag === etag && object.size === body.length).length;
    check((await client.get(objects[0].name)).content.equals(body), `${objects[0].name} differs.`);
    marker = nextMarker;
  }
  return count;
}

export async function run({ directory }) {
  const body = randomBytes(4096);
  const weir = await startWeir(directory);
  await putForSeconds(directory, weir, body, 'warm/', WARM_UP_SECONDS);
  const { rate, requests } = await putForSeconds(directory, weir, body, 'timed/', LOAD_SECONDS);
  await weir.stop('SIGKILL');

  const kept = await countIntact(await startWeir(directory), 'timed/', body);
  check(kept >= requests && kept <= requests + CONNECTIONS, `${requests} were put, and ${kept} are there.`);
  const peer = filesPerSecond(join(directory, 'files'), body);
  return { rate, peer, ratio: rate / peer };
}

export const report = ({ rate, peer, ratio }) => [
  {
    measure: 'Durable PUTs of 4 KiB',
    weir: `${whole(rate)} a second (${times(ratio)})`,
    beside: `create, write, fsync ${whole(peer)}`,
    target: `at least ${MIN_RATIO} times`,
    met: ratio >= MIN_RATIO,
  },
];
