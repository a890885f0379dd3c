import { randomBytes, randomInt } from 'node:crypto';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { check, median, secondsFor, times } from '../figures.mjs';
import { listUrl, startWeir } from '../weir.mjs';

const MAX_RATIO = 1.5;
const COUNTS = { few: 100_000, many: 1_000_000 };
const FOLDERS = 1000;
const PAGE = 1000;
const STARTS = 5;
const BODY = randomBytes(256);

const folderOf = (index) => `${String(index % FOLDERS).padStart(4, '0')}/`;
const keyOf = (index) => folderOf(index) + String(index).padStart(7, '0');

/** Puts one object, and copies its row in the catalog: a million PUTs would take longer than all the rest. */
async function fill(directory, name, count) {
  const weir = await startWeir(directory, name);
  await weir.client.put(keyOf(0), BODY);
  await weir.stop();
  const catalog = new Sqlite(join(weir.dataDirectory, 'catalog.db'));
  const columns = catalog
    .pragma('table_info(objects)')
    .map((column) => column.name)
    .filter((column) => column !== 'id' && column !== 'key');
  catalog.function('key_of', (index) => Buffer.from(keyOf(index)));
  catalog.exec(`
    with recursive numbers(n) as (select 1 union all select n + 1 from numbers where n < ${count - 1})
    insert into objects (key, ${columns}) select key_of(n), ${columns} from objects, numbers;
    update usage set items = items * ${count}, bytes = bytes * ${count}`);
  catalog.close();
}

const textsOf = (body, element) =>
  Array.from(String(body).matchAll(new RegExp(`<${element}>([^<]+)<`, 'g')), ([, text]) => text);

/** Each gives a request for a random place among `count` objects, and the check of its reply. */
const REQUESTS = {
  page(weir, count) {
    const [perFolder, folder] = [count / FOLDERS, randomInt(FOLDERS - 10)];
    const expected = (place) => keyOf(folder + Math.floor(place / perFolder) + (place % perFolder) * FOLDERS);
    return {
      url: listUrl(weir, { marker: folderOf(folder), 'max-keys': PAGE }),
      isRight: (body) => textsOf(body, 'Key').filter((key, place) => key === expected(place)).length === PAGE,
    };
  },
  folders: (weir) => ({
    url: listUrl(weir, { delimiter: '/', 'max-keys': PAGE }),
    isRight: (body) => textsOf(body, 'Prefix').filter((name, at) => name === folderOf(at)).length === FOLDERS,
  }),
  get: (weir, count) => ({
    url: weir.client.signatureUrl(keyOf(randomInt(count))),
    isRight: (body) => body.equals(BODY),
  }),
};
const REPEATS = { page: 60, folders: 30, get: 2000 };

async function millisecondsFor({ url, isRight }) {
  let body;
  const seconds = await secondsFor(async () => (body = await (await fetch(url)).arrayBuffer()));
  check(isRight(Buffer.from(body)), `The reply from ${url} is wrong.`);
  return seconds * 1000;
}

/** The two sizes take turns, so that a change in the machine's speed meets both. */
async function compare(name, repeats, measure) {
  const taken = { few: [], many: [] };
  for (let turn = 0; turn < repeats; turn++) {
    for (const size in COUNTS) taken[size].push(await measure(size));
  }
  const [few, many] = [median(taken.few), median(taken.many)];
  return { [`${name}Few`]: few, [name]: many, [`${name}Ratio`]: many / few };
}

export async function run({ directory }) {
  const servers = {};
  for (const size in COUNTS) await fill(directory, size, COUNTS[size]);
  const figures = await compare('start', STARTS, async (size) => {
    await servers[size]?.stop();
    return (servers[size] = await startWeir(directory, size)).startMs;
  });
  for (const [name, request] of Object.entries(REQUESTS)) {
    const measure = (size) => millisecondsFor(request(servers[size], COUNTS[size]));
    Object.assign(figures, await compare(name, REPEATS[name], measure));
  }
  return figures;
}

const TITLES = {
  page: 'a page of 1,000 keys',
  folders: 'a page of 1,000 folders',
  get: 'a GET',
  start: 'start-up',
};

const milliseconds = (figure) => `${Number(figure.toPrecision(3)).toLocaleString('en-US')} ms`;

export const report = (figures) =>
  Object.entries(TITLES).map(([name, title]) => ({
    measure: `At 1,000,000 objects: ${title}`,
    weir: `${milliseconds(figures[name])} (${times(figures[`${name}Ratio`])})`,
    beside: `at 100,000: ${milliseconds(figures[`${name}Few`])}`,
    target: `within ${MAX_RATIO} times`,
    met: figures[`${name}Ratio`] <= MAX_RATIO,
  }));
