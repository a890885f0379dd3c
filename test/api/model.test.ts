import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MINUTE } from '../../src/base/clock.js';
import { failure } from '../support/raw-client.js';
import { ownServer } from '../support/server.js';
import { blobFiles, runJobs } from '../support/store.js';

/** A bucket in a few lines: each key's versions, newest first. One without a body is a delete marker. */
class Model {
  versioning;
  versions = new Map();

  of = (key) => this.versions.get(key) ?? [];
  current = (key) => (this.of(key)[0]?.body ? this.of(key)[0] : undefined);
  keys = () => [...this.versions.keys()].sort((a, b) => Buffer.from(a).compare(Buffer.from(b)));

  add(key, version, reply) {
    const id = reply.res.headers['x-oss-version-id'] ?? 'null';
    const takesNullSlot =
      this.versioning !== 'Enabled' ||
      (version.isFirstAppend && !this.of(key).some((old) => old.id === 'null'));
    expect(id === 'null').toBe(Boolean(takesNullSlot));
    this.remove(key, id);
    this.versions.set(key, [{ id, body: version.body, appendable: version.appendable }, ...this.of(key)]);
  }

  remove(key, id) {
    this.versions.set(
      key,
      this.of(key).filter((version) => version.id !== id),
    );
  }
}

const rollUp = (key, prefix, delimiter) => {
  const at = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
  return at < 0 ? undefined : key.slice(0, at + 1);
};

const STEPS = {
  async put(oss, model, { key, body }) {
    model.add(key, { body }, await oss.put(key, body));
  },

  async append(oss, model, { key, body }) {
    const current = model.current(key);
    const append = oss.append(key, body, { position: current?.body.length ?? 0 });
    if (!current) model.add(key, { body, appendable: true, isFirstAppend: true }, await append);
    else if (!current.appendable) expect(await failure(append)).toBe('409 ObjectNotAppendable');
    else current.body = await append.then(() => Buffer.concat([current.body, body]));
  },

  async copy(oss, model, { key, other }) {
    const source = model.current(other);
    if (source) model.add(key, source, await oss.copy(key, other));
    else expect(await failure(oss.copy(key, other))).toBe('404 NoSuchKey');
  },

  async delete(oss, model, { key }) {
    const reply = await oss.delete(key);
    if (model.versioning) model.add(key, {}, reply);
    else model.remove(key, 'null');
  },

  async deleteVersion(oss, model, { key, number }) {
    const { id = 'null' } = model.of(key)[number % model.of(key).length] ?? {};
    await oss.delete(key, { versionId: id });
    model.remove(key, id);
  },

  async switchVersioning(oss, model, { number }) {
    model.versioning = number % 3 ? 'Enabled' : 'Suspended';
    await oss.putBucketVersioning(oss.options.bucket, model.versioning);
  },

  async list(oss, model, { prefix, delimiter, number }) {
    const keys = model.keys().filter((key) => key.startsWith(prefix) && model.current(key));
    const seen = { objects: [], prefixes: [] };
    for (let page = { isTruncated: true }; page.isTruncated;) {
      page = await oss.listV2({
        prefix,
        delimiter,
        'max-keys': number,
        'continuation-token': page.nextContinuationToken,
      });
      seen.objects.push(...page.objects.map(({ name, size }) => [name, size]));
      seen.prefixes.push(...(page.prefixes ?? []));
    }
    expect(seen).toEqual({
      objects: keys
        .filter((key) => !rollUp(key, prefix, delimiter))
        .map((key) => [key, model.current(key).body.length]),
      prefixes: [...new Set(keys.flatMap((key) => rollUp(key, prefix, delimiter) ?? []))],
    });
  },

  async listVersions(oss, model, { prefix, delimiter, number }) {
    const keys = model.keys().filter((key) => key.startsWith(prefix) && !rollUp(key, prefix, delimiter));
    const all = keys.flatMap((key) =>
      model.of(key).map((version, index) => ({ ...version, key, isLatest: index === 0 })),
    );
    const seen = { versions: [], markers: [] };
    for (let page = { isTruncated: true }; page.isTruncated;) {
      const position = {
        keyMarker: page.nextKeyMarker ?? '',
        versionIdMarker: page.nextVersionIdMarker ?? '',
      };
      page = await oss.getBucketVersions({ prefix, delimiter, maxKeys: number, ...position });
      seen.versions.push(
        ...(page.objects ?? []).map(({ name, versionId, isLatest }) => [name, versionId, isLatest]),
      );
      seen.markers.push(...(page.deleteMarker ?? []).map(({ name, versionId }) => [name, versionId]));
    }
    expect(seen).toEqual({
      versions: all.filter(({ body }) => body).map(({ key, id, isLatest }) => [key, id, isLatest]),
      markers: all.filter(({ body }) => !body).map(({ key, id }) => [key, id]),
    });
  },
};

const anyKey = fc.constantFrom('a', 'a/b', 'a/c', 'a/c/d', 'b é', 'b/');
const anyStep = fc.record({
  name: fc.constantFrom('put', 'append', 'append', 'copy', ...Object.keys(STEPS)),
  key: anyKey,
  other: anyKey,
  size: fc.constantFrom(1, 9000, 20_000),
  number: fc.integer({ min: 1, max: 4 }),
  prefix: fc.constantFrom('', 'a', 'a/'),
  delimiter: fc.constantFrom('', '/'),
});

test('random operations agree with a simple model, and leave no bytes behind', async () => {
  const server = await ownServer();
  const collectGarbage = () => (server.clock.advance(MINUTE / 5), runJobs(server.store));

  for (const [round, steps] of fc
    .sample(fc.array(anyStep, { minLength: 70, maxLength: 70 }), { seed: 3, numRuns: 8 })
    .entries()) {
    const oss = await server.newBucket({ authorizationV4: round % 2 === 1 });
    if (round % 4 === 3) await oss.putBucketEncryption(oss.options.bucket, { SSEAlgorithm: 'AES256' });
    const model = new Model();
    for (const [index, step] of steps.entries()) {
      await STEPS[step.name](oss, model, { ...step, body: Buffer.alloc(step.size, index) });
    }

    await collectGarbage();
    const versions = model
      .keys()
      .flatMap((key) => model.of(key).map(({ id, body }) => ({ key, versionId: id, body })));
    const stored = versions.filter(({ body }) => body);
    for (const { key, versionId, body } of stored) {
      expect((await oss.get(key, { versionId })).content.equals(body)).toBe(true);
    }
    expect((await oss.getBucketStat(oss.options.bucket)).stat).toMatchObject({
      ObjectCount: String(stored.length),
      Storage: String(stored.reduce((sum, { body }) => sum + body.length, 0)),
      DeleteMarkerCount: String(versions.length - stored.length),
    });
    await oss.deleteMulti(versions);
    await oss.deleteBucket(oss.options.bucket);
  }
  await collectGarbage();
  expect(blobFiles(server.dataDir)).toEqual([]);
});
