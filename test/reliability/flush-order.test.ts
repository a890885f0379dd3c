// SIGKILL leaves the page cache intact, so it cannot stand in for a power cut. This reads the server's system calls
// instead, and works out at each commit and each reply what a power cut would have taken.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { encode } from '../support/media-sources.js';
import { rawBucket } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

const CALLS =
  'openat,mkdir,mkdirat,rename,renameat,renameat2,write,writev,pwrite64,pwritev,pwritev2,fsync,fdatasync';
/** Locks, and the index that SQLite rebuilds from its log. */
const DISPOSABLE = /\/(lock|garbage-hold|catalog\.db-(shm|journal))$/;

/** The calls in the order they finished, each joined up again if another thread's cut into it. */
function* finishedCalls(trace) {
  const begun = new Map();
  for (const line of trace.split('\n')) {
    const [, thread, text = ''] = /^(\d+) +(.*)$/.exec(line) ?? [];
    if (text.endsWith('<unfinished ...>')) {
      begun.set(thread, text);
      // A reply is on its way as soon as it is begun.
      if (text.includes('"HTTP/1.1 ')) yield { thread, text };
    } else if (!text.includes('resumed>')) yield { thread, text };
    else if (!begun.get(thread).includes('"HTTP/1.1 ')) yield { thread, text: begun.get(thread) + text };
  }
}

function audit(trace, root, mainThread) {
  const unflushed = new Set();
  const seen = { faults: [], replies: 0, blobWrites: 0 };
  const touch = (path) => path?.startsWith(root) && !DISPOSABLE.test(path) && unflushed.add(path);
  const enter = (path) => path?.startsWith(root) && !DISPOSABLE.test(path) && unflushed.add(dirname(path));

  for (const { thread, text } of finishedCalls(trace)) {
    const [, name = '', file] = /^(\w+)\((?:\d+<([^>]*)>)?/.exec(text) ?? [];
    const named = [...text.matchAll(/"(\/[^"]*)"/g)].at(-1)?.[1];
    if (/= -1 E/.test(text)) continue;
    if (name.endsWith('sync')) {
      unflushed.delete(file);
      if (thread === mainThread) seen.faults.push(`the event loop flushed ${file}`);
    } else if (
      /^(mkdir|rename)/.test(name) ||
      (name === 'openat' && text.includes('O_CREAT') && !text.includes('catalog.db'))
    ) {
      enter(named);
    } else if (name.includes('write') && text.includes('"HTTP/1.1 2')) {
      seen.replies++;
      if (unflushed.size > 0) {
        seen.faults.push(`reply ${seen.replies} went out before a flush of ${[...unflushed]}`);
      }
    } else if (name.includes('write')) {
      const blobs = [...unflushed].filter((path) => !path.includes('catalog.db'));
      if (file?.endsWith('-wal') && blobs.length > 0) {
        seen.faults.push(`a commit came before a flush of ${blobs}`);
      }
      if (/[0-9a-f]{32}$/.test(file)) seen.blobWrites++;
      touch(file);
    }
  }
  return seen;
}

test.skipIf(process.platform !== 'linux')(
  'bytes and directories are flushed, then the commit, and only then comes the reply',
  async () => {
    const root = scratchDirectory();
    const traceFile = join(scratchDirectory(), 'trace');
    const server = await spawnServer({
      dataDir: join(root, 'new/data'),
      // No background writes, which a trace could not tell from the request's own.
      variables: { WEIR_SCRUB_DAYS: 0, WEIR_RESERVE_MEGABYTES: 0, WEIR_CLASS_DIRS: `IA: ${root}/cheap` },
      wrapper: [
        'strace',
        '-D',
        '-f',
        '-y',
        '--seccomp-bpf',
        '-s',
        '12',
        '-e',
        `trace=${CALLS}`,
        '-o',
        traceFile,
      ],
    });
    const oss = await server.newBucket();
    const call = rawBucket(server, oss);
    const [small, large] = [randomBytes(100), randomBytes(1_500_000)];
    const source = { 'x-oss-copy-source': `/${oss.options.bucket}/large` };
    await call('PUT', 'small', { body: small });
    await call('PUT', 'large', { body: large });
    let position = 0;
    for (const body of [small, large, small, small, large]) {
      position = (await call('POST', `log?append&position=${position}`, { body })).headers[
        'x-oss-next-append-position'
      ];
    }
    await call('PUT', 'copy', { headers: source });
    await call('PUT', 'moved', { headers: { ...source, 'x-oss-storage-class': 'IA' } });
    const upload = `parts?uploadId=${(await call('POST', 'parts?uploads')).values('UploadId')[0]}`;
    await call('PUT', `${upload}&partNumber=1`, { body: large });
    await call('POST', upload, { headers: { 'x-oss-complete-all': 'yes' } });
    await call('DELETE', 'small');
    await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1, FragCount: 3 } });
    await expect.poll(() => readFileSync(traceFile, 'utf8').match(/"HTTP\/1\.1 2/g).length).toBe(15);

    const pid = String(server.child.pid);
    const requests = audit(readFileSync(traceFile, 'utf8'), root, pid);
    expect(requests).toMatchObject({ faults: [], replies: 15 });
    expect(requests.blobWrites).toBeGreaterThan(6);

    // Without any one kind of flush, the audit must object.
    for (const flush of [
      /^.* fdatasync\(.*[0-9a-f]{32}>.*$/gm,
      /^.* fsync\(.*blobs\/..>.*$/gm,
      /^.*sync\(.*-wal>.*$/gm,
    ]) {
      const without = readFileSync(traceFile, 'utf8').replace(flush, (line) =>
        line.replace(/f\w*sync/, 'skipped'),
      );
      expect(audit(without, root, pid).faults).not.toEqual([]);
    }

    // A stream's segments go the same way. Its commits overlap, so here only the last word counts.
    const publisher = await RtmpPublisher.publish(oss.getRtmpUrl('cam'));
    await publisher.sendTags((await encode()).tags);
    await publisher.end();
    await oss.getChannelStatus('cam');
    await expect.poll(() => audit(readFileSync(traceFile, 'utf8'), root, pid).replies).toBe(16);
    const streamed = audit(readFileSync(traceFile, 'utf8'), root, pid);
    expect(streamed.blobWrites).toBeGreaterThan(requests.blobWrites);
    expect(
      streamed.faults.filter((fault) => !fault.includes('catalog.db-wal') && !fault.startsWith('a commit')),
    ).toEqual([]);
  },
);
