import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ClientError, WeirClient } from '../../src/client/index.js';
import { ROOT_KEY, useServer } from '../support/server.js';

// Released names. These lists may grow, but nothing may leave them.
const VALUES = ['ClientError', 'WeirClient', 'kmsMasterKey', 'rsaMasterKey'];
const METHODS = ['downloadFile', 'get', 'put', 'read', 'uploadFile'];
const TYPES = [
  'ByteRange',
  'DownloadOptions',
  'MasterKey',
  'ObjectName',
  'ReadOptions',
  'RsaKeyOptions',
  'ServerAccess',
  'TransferResult',
  'UploadOptions',
  'WeirClientOptions',
  'WriteOptions',
];

const server = useServer();
const newClient = (options = {}) => new WeirClient({ endpoint: server.url, ...ROOT_KEY, ...options });
const MISUSE = { name: 'ClientError', code: 'InvalidUsage' };

test('the built package exports its released names, and no file beside them', () => {
  const script = `
    const weir = await import('weir-oss');
    const inner = await import('weir-oss/dist/client/connection.js').catch(({ code }) => code);
    const methods = Object.getOwnPropertyNames(weir.WeirClient.prototype).sort();
    console.log(JSON.stringify({ values: Object.keys(weir), methods, inner }));`;
  expect(JSON.parse(String(execFileSync(process.execPath, ['--input-type=module', '-e', script])))).toEqual({
    values: VALUES,
    methods: ['constructor', ...METHODS],
    inner: 'ERR_PACKAGE_PATH_NOT_EXPORTED',
  });
});

test('the types are the released ones, and the manual has every name', () => {
  const lists = readFileSync('src/client/index.ts', 'utf8').match(/(?<=\{)[^}]+/g);
  const names = lists.join().match(/\b(?!type\b)\w+/g);
  expect(names.sort()).toEqual([...VALUES, ...TYPES].sort());
  const manual = readFileSync('docs/client-encryption.md', 'utf8');
  for (const name of [...names, ...METHODS]) expect(manual).toMatch(new RegExp(`[\` ]${name}[\`(]`));
});

test('a write reports what was stored, and a refusal has the code, status and request id', async () => {
  const object = { bucket: (await server.newBucket()).options.bucket, key: 'digits' };
  const client = newClient();
  expect(await client.put(object, Buffer.from('-123456789-').subarray(1, -1))).toEqual({
    size: 9,
    etag: '25F9E794323B453885F5181F1B624D0B',
    crc64: String(0x995dc9bbdf1939fan),
    resumedBytes: 0,
  });
  const refusal = await client.get({ ...object, key: 'none' }).catch((error) => error);
  expect(refusal).toBeInstanceOf(ClientError);
  expect(refusal).toMatchObject({ code: 'NoSuchKey', status: 404, requestId: expect.any(String) });
});

test('arguments that only JavaScript can give are refused, and nothing is stored', async () => {
  const object = { bucket: (await server.newBucket()).options.bucket, key: 'samples' };
  const client = newClient();
  for (const data of [new Float32Array(4), new ArrayBuffer(4), new Blob(['a']), { a: 1 }, 5, undefined]) {
    await expect(client.put(object, data)).rejects.toMatchObject(MISUSE);
  }
  for (const name of [undefined, null, 'samples', { key: 'samples' }, { bucket: object.bucket }]) {
    await expect(client.put(name, 'a')).rejects.toMatchObject(MISUSE);
    await expect(client.get(name)).rejects.toMatchObject(MISUSE);
  }
  for (const missing of ['endpoint', 'accessKeyId', 'accessKeySecret']) {
    expect(() => newClient({ [missing]: undefined })).toThrow(expect.objectContaining(MISUSE));
  }
  expect(() => newClient({ endpoint: 'http://127.0.0.1:0' })).toThrow(expect.objectContaining(MISUSE));
  await expect(client.get(object)).rejects.toMatchObject({ code: 'NoSuchKey' });
});
